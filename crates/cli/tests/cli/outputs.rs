//! Signals, descriptors, links and permissions: nothing is destroyed, and nothing left behind.
#![cfg(target_os = "linux")]

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::sandbox::*;

const AR1: &str = "ar1 --set phi=0.9,sigma_v=0.2,sigma_w=0.3 --method kalman";
const NOBODY: u32 = 65_534;

fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn bytes_written(child: &Child) -> usize {
    let counts = fs::read_to_string(format!("/proc/{}/io", child.id())).unwrap();
    counts.lines().find_map(|line| line.strip_prefix("wchar: ")).unwrap().parse().unwrap()
}

fn signal(sandbox: &Sandbox, child: &Child, name: &str) {
    sandbox.shell(&format!("kill -{name} {}", child.id()));
}

/// A filter that has written part of its table, and waits for more rows.
fn in_mid_write(command: &mut Command) -> Child {
    let child =
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    child.stdin.as_ref().unwrap().write_all("0.1\n".repeat(3000).as_bytes()).unwrap();
    wait_until("rows were written", || bytes_written(&child) > 20_000);
    child
}

fn files_in(sandbox: &Sandbox) -> Vec<String> {
    let names = fs::read_dir(sandbox.path("")).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<String> = names.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let sandbox = Sandbox::new();
    let mut command = Command::new("nohup");
    command
        .arg(env!("CARGO_BIN_EXE_corpuscle"))
        .args(format!("filter {AR1} - --out o.csv").split(' '));
    let mut child = in_mid_write(command.current_dir(sandbox.path("")));
    signal(&sandbox, &child, "HUP");
    child.stdin.take().unwrap().write_all(b"0.2\n").unwrap();
    assert!(child.wait().unwrap().success());
    assert_eq!(sandbox.read("o.csv").lines().count(), 3002);
}

#[test]
fn a_table_that_is_cut_short_replaces_nothing() {
    for (name, code) in [("INT", 130), ("TERM", 143), ("HUP", 129)] {
        let sandbox = Sandbox::for_signals();
        sandbox.write("o.csv", "whole");
        sandbox.write("o.svg", "whole");
        let mut child =
            in_mid_write(&mut sandbox.command(&format!("filter {AR1} - --out o.csv --plot o.svg")));
        let _still_open = child.stdin.take();
        signal(&sandbox, &child, name);
        assert_eq!(child.wait().unwrap().code(), Some(code));
        assert_eq!([sandbox.read("o.csv"), sandbox.read("o.svg")], ["whole", "whole"]);
        assert!(sandbox.read("o.csv.partial").lines().count() > 100);
    }
}

#[test]
fn a_kill_in_mid_write_leaves_the_old_file_and_no_other() {
    let sandbox = Sandbox::for_signals();
    sandbox.write("o.csv", "whole");
    let mut child = in_mid_write(&mut sandbox.command(&format!("filter {AR1} - --out o.csv")));
    child.kill().unwrap();
    child.wait().unwrap();

    let mut child = sandbox.command("simulate ar1 --steps 1000000000 --out o.csv").spawn().unwrap();
    wait_until("rows were written", || bytes_written(&child) > 20_000);
    signal(&sandbox, &child, "INT");
    assert_eq!(child.wait().unwrap().signal(), Some(2));
    assert_eq!(
        (sandbox.read("o.csv"), files_in(&sandbox)),
        ("whole".into(), vec!["nile.csv".into(), "o.csv".to_owned()])
    );
}

#[test]
fn a_run_whose_reader_has_stalled_saves_just_what_it_passed_on() {
    let sandbox = Sandbox::new();
    sandbox.write("long.csv", "0.1\n".repeat(20_000));
    let mut command = sandbox.command(&format!("filter {AR1} long.csv --save state --out -"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    wait_until("the pipe was full", || {
        let before = bytes_written(&child);
        std::thread::sleep(Duration::from_millis(200));
        before > 20_000 && bytes_written(&child) == before
    });
    signal(&sandbox, &child, "TERM");
    assert_eq!(child.wait().unwrap().code(), Some(143));

    let mut table = String::new();
    child.stdout.unwrap().read_to_string(&mut table).unwrap();
    sandbox.write("one.csv", "0.1\n");
    assert!(table.ends_with('\n'));
    assert_eq!(sandbox.json("filter ar1 one.csv --resume state")["steps"], table.lines().count());
}

#[test]
fn a_descriptor_is_written_through() {
    let sandbox = Sandbox::new();
    for redirection in
        ["/dev/stdout >> log", "/dev/fd/3 3>> log", "/dev/stderr 2>> log", "log >> log"]
    {
        sandbox.write("log", "earlier\n");
        assert_eq!(
            sandbox
                .shell(&format!("corpuscle filter local-level nile.csv {NILE} --out {redirection}"))
                .code,
            Some(0)
        );
        assert!(sandbox.read("log").starts_with("earlier\nyear,mean,"), "{redirection}");
    }
    sandbox.shell(
        "{ echo first; corpuscle simulate ar1 --steps 2 --out /dev/stdout; echo last; } > log",
    );
    let log = sandbox.read("log");
    assert!(
        log.starts_with("first\nstep,") && log.contains("\n1,") && log.ends_with("last\n"),
        "{log}"
    );

    let before = sandbox.read("nile.csv");
    assert_eq!(
        sandbox.shell("corpuscle filter local-level nile.csv --out - >> nile.csv").code,
        Some(2)
    );
    assert_eq!(sandbox.read("nile.csv"), before);
}

#[test]
fn a_file_that_a_closed_pipe_kept_from_being_written_is_reported() {
    let sandbox = Sandbox::new();
    sandbox.write("long.csv", "0.1\n".repeat(20_000));
    sandbox.ok(&format!("filter {AR1} long.csv --save state"));
    let before = fs::read(sandbox.path("state")).unwrap();
    let options = "--resume state --save state --plot o.svg --out -";
    let finished = sandbox.shell(&format!(
        "{{ corpuscle filter ar1 long.csv {options} || echo $? > code; }} | head -1"
    ));
    assert!(
        finished.err.contains("--save state") && finished.err.contains("--plot o.svg"),
        "{}",
        finished.err
    );
    assert_eq!(sandbox.read("code"), "1\n");
    assert_eq!(fs::read(sandbox.path("state")).unwrap(), before);
    assert!(!sandbox.path("state.partial").exists());
}

#[test]
fn links_and_owners_fare_as_under_the_shells_redirection() {
    let sandbox = Sandbox::new();
    let simulate = |name: &str| sandbox.ok(&format!("simulate ar1 --steps 2 --out {name}"));
    symlink("absent.csv", sandbox.path("dangling")).unwrap();
    simulate("dangling");
    assert!(
        sandbox.path("dangling").is_symlink() && sandbox.read("absent.csv").starts_with("step,")
    );

    for old in ["short".to_owned(), "long\n".repeat(100)] {
        sandbox.write("first", &old);
        let _ = fs::hard_link(sandbox.path("first"), sandbox.path("second"));
        simulate("first");
        assert_eq!(sandbox.read("second"), sandbox.read("absent.csv"));
    }

    sandbox.write("private", "old");
    fs::set_permissions(sandbox.path("private"), fs::Permissions::from_mode(0o640)).unwrap();
    // Only root can give a file away.
    let _ = std::os::unix::fs::chown(sandbox.path("private"), Some(NOBODY), Some(NOBODY));
    let before = fs::metadata(sandbox.path("private")).unwrap();
    simulate("private");
    let after = fs::metadata(sandbox.path("private")).unwrap();
    assert_eq!(
        [after.mode(), after.uid(), after.gid()],
        [before.mode(), before.uid(), before.gid()]
    );
}

#[test]
fn permissions_are_those_of_the_file_and_not_of_its_folder() {
    let sandbox = Sandbox::new();
    let set_mode = |name: &str, mode| {
        fs::set_permissions(sandbox.path(name), fs::Permissions::from_mode(mode)).unwrap()
    };
    // Root may write anything, so it runs a copy of the program as another user.
    let is_root = fs::metadata(sandbox.path("nile.csv")).unwrap().uid() == 0;
    assert_eq!(sandbox.shell("cp \"$(command -v corpuscle)\" program").code, Some(0));
    let simulate = |name: &str| {
        let mut command = Command::new(sandbox.path("program"));
        command
            .args(["simulate", "ar1", "--steps", "2", "--out", name])
            .current_dir(sandbox.path(""));
        if is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.output().unwrap().status.code()
    };
    set_mode("", 0o777);
    sandbox.write("read-only", "old");
    set_mode("read-only", 0o444);
    assert_eq!((simulate("read-only"), sandbox.read("read-only")), (Some(2), "old".into()));

    sandbox.write("shared", "old");
    set_mode("shared", 0o666);
    let owner = fs::metadata(sandbox.path("shared")).unwrap().uid();
    for folder_mode in [0o555, 0o777] {
        sandbox.write("shared", "old");
        set_mode("", folder_mode);
        assert_eq!(simulate("shared"), Some(0));
        assert!(sandbox.read("shared").starts_with("step,"));
        assert_eq!(fs::metadata(sandbox.path("shared")).unwrap().uid(), owner);
    }
}

#[test]
fn unfinished_work_replaces_no_input_and_no_earlier_part() {
    let sandbox = Sandbox::new();
    let wild = "y\n0.1\n0.2\n1e200\n";
    sandbox.write("target.partial", wild);
    symlink("target", sandbox.path("link")).unwrap();
    for (output, aside) in [("link", "link.partial"), ("target", "target.partial.partial")] {
        let finished =
            sandbox.run(&format!("filter {AR1} target.partial --out {output} --save state"));
        assert!(finished.err.contains(&format!("is in {aside}\n")), "{}", finished.err);
        assert_eq!(sandbox.read("target.partial"), wild);
    }
    let first_part = sandbox.read("link.partial");
    sandbox.run("filter ar1 target.partial --out link --resume state.partial --save state");
    assert_eq!(sandbox.read("link.partial"), first_part);
    assert!(sandbox.read("link.partial.partial").contains("\n2,"));
}

#[test]
fn no_checkpoint_runs_ahead_of_a_table_that_cannot_be_written() {
    let sandbox = Sandbox::new();
    sandbox.write("long.csv", "0.1\n".repeat(20_000));
    for table in ["/dev/full", "o.csv"] {
        let script = format!(
            "trap '' XFSZ; ulimit -f 40; corpuscle filter {AR1} long.csv --out {table} --save state"
        );
        assert_eq!(sandbox.shell(&script).code, Some(1));
        assert_eq!(files_in(&sandbox), ["long.csv", "nile.csv"]);
    }
}
