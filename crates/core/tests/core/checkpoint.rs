use corpuscle_core::{Checkpoint, CheckpointError, Error};

fn refusal(bytes: &[u8]) -> CheckpointError {
    match Checkpoint::<Vec<f64>>::from_bytes(bytes) {
        Err(Error::Checkpoint(why)) => why,
        other => panic!("{other:?}"),
    }
}

#[test]
fn every_truncation_and_alteration_is_refused() {
    let checkpoint = Checkpoint::new(vec![0.1, f64::NEG_INFINITY, 5e-324]).setting("phi", 0.9);
    let bytes = checkpoint.to_bytes().unwrap();
    assert_eq!(Checkpoint::from_bytes(&bytes).ok(), Some(checkpoint.clone()));
    for at in 0..bytes.len() {
        assert!(matches!(refusal(&bytes[..at]), CheckpointError::Truncated), "{at}");
        let mut altered = bytes.clone();
        altered[at] ^= 2;
        let why = refusal(&altered);
        assert!(at < 20 || matches!(why, CheckpointError::Altered), "{at}: {why}");
    }
    assert!(matches!(
        refusal(&[&bytes[..8], &[3], &bytes[9..]].concat()),
        CheckpointError::Newer(3)
    ));
    assert!(matches!(refusal(b"year,volume\n"), CheckpointError::NotACheckpoint));
    assert!(matches!(
        refusal(&Checkpoint::new("words").to_bytes().unwrap()),
        CheckpointError::Contents(_)
    ));
    assert!(checkpoint.require("phi", 0.9).is_ok());
    assert!(
        checkpoint
            .require("phi", 0.8)
            .unwrap_err()
            .to_string()
            .contains("phi was 0.9, and is now 0.8")
    );
}

#[test]
fn a_wrong_header_is_refused_in_plain_words_whatever_its_checksum() {
    let bytes = Checkpoint::new(vec![0.5, 1.5]).to_bytes().unwrap();
    let with = |at: usize, byte: u8| {
        let mut forged = bytes[..bytes.len() - 4].to_vec();
        forged[at] = byte;
        forged.extend(crc32fast::hash(&forged).to_le_bytes());
        refusal(&forged)
    };
    assert!(matches!(with(8, 0), CheckpointError::NotACheckpoint));
    assert!(matches!(with(12, bytes[12] - 1), CheckpointError::Altered));
    // The payload then starts with a reserved code, or ends in the middle of a longer number.
    assert!(with(20, 0x1c).to_string().ends_with("its contents are malformed"));
    assert!(with(bytes.len() - 7, 0xfb).to_string().ends_with("its contents end early"));
}

#[test]
fn an_unfinished_write_leaves_the_old_file() {
    use std::io::Write;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    Checkpoint::new(1).save(&path).unwrap();
    corpuscle_core::internal::AtomicFile::create(&path).unwrap().write_all(b"half").unwrap();
    assert_eq!(Checkpoint::<u8>::load(&path).unwrap().state, 1);
    Checkpoint::new(2).save(&path).unwrap();
    assert_eq!(Checkpoint::<u8>::load(&path).unwrap().state, 2);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}
