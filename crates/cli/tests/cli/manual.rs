//! The commands in the README and the docs work as written.
#![cfg(unix)]

use std::fs;

use crate::sandbox::*;

/// A block that opens with ```` ```ssm name.ssm ```` is that file, or must equal it if it ships.
fn write_files(sandbox: &Sandbox, page: &str) {
    for block in page.split("```ssm ").skip(1) {
        let (name, text) = block.split("```").next().unwrap().split_once('\n').unwrap();
        if name.starts_with("models/") {
            assert_eq!(sandbox.read(name), text);
        } else {
            sandbox.write(name, text);
        }
    }
}

#[test]
fn the_manuals_commands_run() {
    let sandbox = Sandbox::new();
    let mut count = 0;
    for folder in ["data", "models"] {
        std::os::unix::fs::symlink(root().join(folder), sandbox.path(folder)).unwrap();
    }
    let pages = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in pages.chain([root().join("README.md")]).filter(|path| path.is_file()) {
        let text = fs::read_to_string(&page).unwrap();
        write_files(&sandbox, &text);
        for block in text.split("```sh\n").skip(1) {
            let script = block
                .split("```")
                .next()
                .unwrap()
                .replace("cargo run -p corpuscle-cli --", "corpuscle");
            // Cargo's other commands build and test, which is what is going on.
            let lines: Vec<&str> =
                script.lines().filter(|line| !line.starts_with("cargo ")).collect();
            let finished = sandbox.shell(&lines.join("\n"));
            assert_eq!(finished.code, Some(0), "{}: {script}\n{}", page.display(), finished.err);
            count += lines.len();
        }
    }
    assert!(count > 10 && sandbox.read("nile.svg").contains("<svg"));
}
