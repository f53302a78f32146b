//! Pipes and signals.

use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Stdio};

use crate::sandbox::*;

const AR1: &str = "ar1 - --set phi=0.9,sigma_v=0.2,sigma_w=0.3 --particles 100 --out -";

fn start(sandbox: &Sandbox, line: &str) -> (Child, Lines<BufReader<ChildStdout>>) {
    let mut command = sandbox.command(line);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let answers = BufReader::new(child.stdout.take().unwrap()).lines();
    (child, answers)
}

fn send(child: &Child, text: &str) {
    child.stdin.as_ref().unwrap().write_all(text.as_bytes()).unwrap();
}

#[test]
fn each_row_is_answered_as_it_arrives() {
    let sandbox = Sandbox::new();
    for (command, lag) in [("filter", 0), ("smooth --lag 2", 2), ("fit --method recursive", 0)] {
        let (mut child, mut answers) = start(&sandbox, &format!("{command} {AR1}"));
        send(&child, &format!("y\n{}0.5\n", "0.1\n".repeat(lag)));
        assert!(answers.next().unwrap().unwrap().starts_with("step,"));
        for row in 0..3 {
            assert!(answers.next().unwrap().unwrap().starts_with(&format!("{row},")), "{command}");
            send(&child, "0.25\n");
        }
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn ctrl_c_flushes_and_saves() {
    let sandbox = Sandbox::for_signals();
    let (mut child, mut answers) = start(&sandbox, &format!("filter {AR1} --save state"));
    send(&child, "y\n0.1\n0.2\n0.3\n");
    assert!(answers.nth(3).unwrap().unwrap().starts_with("2,"));
    let _still_open = child.stdin.take();
    sandbox.shell(&format!("kill -INT {}", child.id()));
    assert_eq!(child.wait().unwrap().code(), Some(130));
    sandbox.write("rest.csv", "y\n0.4\n");
    assert_eq!(sandbox.json("filter ar1 rest.csv --resume state")["steps"], 4);
}

#[test]
fn a_closed_pipe_ends_an_endless_run_quietly() {
    let script = format!("yes 0.1 | {{ corpuscle filter {AR1}; echo $? > code; }} | head -3");
    let sandbox = Sandbox::new();
    let finished = sandbox.shell(&script);
    assert_eq!(
        (finished.out.lines().count(), &*finished.err, &*sandbox.read("code")),
        (3, "", "0\n")
    );
}

#[test]
fn a_write_that_fails_midway_damages_nothing() {
    let sandbox = Sandbox::new();
    for flag in ["--out", "--save", "--plot"] {
        sandbox.write("kept.svg", "precious");
        // A cap on a file's size fails a write as a full disk does.
        let script = format!(
            "trap '' XFSZ; ulimit -f 4; corpuscle filter local-level nile.csv {flag} kept.svg"
        );
        let finished = sandbox.shell(&script);
        assert_eq!(finished.code, Some(1), "{flag}: {}", finished.err);
        assert_eq!(sandbox.read("kept.svg"), "precious");
    }
}
