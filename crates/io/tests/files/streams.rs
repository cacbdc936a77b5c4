//! Pipes, devices and standard input.

use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::Command;

use krylith_io::{check_output, read_sparse, write_text};

use crate::support::*;

fn path_of(descriptor: &impl AsRawFd) -> PathBuf {
    format!("/dev/fd/{}", descriptor.as_raw_fd()).into()
}

#[test]
fn a_pipe_that_trickles() {
    let (reader, mut writer) = io::pipe().unwrap();
    let bytes = compressed(&general("1 1 1 / 1 1 7"), "gz");
    std::thread::spawn(move || bytes.chunks(1).try_for_each(|byte| writer.write_all(byte)));
    assert_eq!(
        rows_of(&read_sparse(path_of(&reader)).unwrap().matrix),
        [[7.0]]
    );
}

#[test]
fn a_dash_is_standard_input_and_output() {
    const CHILD: &str = "KRYLITH_TEST_CHILD";
    if std::env::var_os(CHILD).is_some() {
        return krylith_io::write_sparse("-", &read_sparse("-").unwrap().matrix).unwrap();
    }
    let text = general("1 2 1 / 1 2 7.0");
    let output = Command::new(std::env::current_exe().unwrap())
        .arg("a_dash_is_standard_input_and_output")
        .env(CHILD, "1")
        .stdin(std::fs::File::open(Scratch::holding(&text)).unwrap())
        .output()
        .unwrap();
    assert!(
        String::from_utf8_lossy(&output.stdout).contains(&text),
        "{output:?}"
    );
}

#[test]
fn pipes_and_devices_are_written_directly() {
    let (mut reader, writer) = io::pipe().unwrap();
    write_text(path_of(&writer), "sent").unwrap();
    let mut received = [0; 4];
    reader.read_exact(&mut received).unwrap();
    assert_eq!(&received, b"sent");

    let null = Path::new("/dev/null");
    check_output(null, &[null]).unwrap();
    write_text(null, "lost").unwrap();
    assert!(!null.is_file());
}

#[test]
fn a_full_disk_is_a_system_failure() {
    assert!(
        write_text("/dev/full", "text")
            .unwrap_err()
            .is_system_failure()
    );
}

#[test]
fn a_closed_pipe_is_a_system_failure() {
    let (mut reader, writer) = io::pipe().unwrap();
    std::thread::spawn(move || reader.read_exact(&mut [0]));
    let error = write_text(path_of(&writer), &"x".repeat(4 << 20)).unwrap_err();
    assert!(error.is_system_failure(), "{error}");
}
