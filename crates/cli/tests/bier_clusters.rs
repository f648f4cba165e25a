//! `hitless bier cluster` and `hitless bier provision`, as a user runs them.

use std::{
    fs,
    process::{Command, Output},
};

use serde_json::{Value, json};

const SAMPLES: &str = "1 2 3\n2 3 4\n1 3\n6\n";
const CLUSTER: &str = "cluster samples.txt --ports 6 --groups 7";

fn bier(arguments: &str, samples: &str) -> Output {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("samples.txt"), samples).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hitless"));
    command.current_dir(&folder).arg("bier").args(arguments.split(' ')).output().unwrap()
}

fn text(arguments: &str, samples: &str) -> String {
    let output = bier(arguments, samples);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn document(arguments: &str, samples: &str) -> Value {
    serde_json::from_str(&text(&format!("{arguments} --json"), samples)).unwrap()
}

#[track_caller]
fn assert_fails(arguments: &str, samples: &str, code: i32, expected: &str) {
    let output = bier(arguments, samples);
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(code), "{message}");
    assert!(message.contains(expected), "{message}");
}

#[test]
fn clusters_overlap_and_every_port_is_listed() {
    let learned = document(CLUSTER, SAMPLES);
    assert_eq!(learned["clusters"], json!([[1, 2, 3], [2, 3, 4], [5], [6]]));
    assert_eq!((&learned["groups"], &learned["recirculations"]), (&json!(7), &json!(0.0)));
    let printed = text(CLUSTER, SAMPLES);
    assert!(printed.contains("7 of 7 groups"), "{printed}");
    assert!(printed.contains("0.000 recirculations per packet over 4 samples, 1.250"), "{printed}");
}

#[test]
fn the_options_reach_the_learner() {
    let learned = document(&format!("{CLUSTER} --clusters 1 --method rpco"), SAMPLES);
    assert_eq!((&learned["method"], &learned["groups"]), (&json!("rpco"), &json!(4)));
    let random = |seed| document(&format!("{CLUSTER} --method rpc --seed {seed}"), SAMPLES);
    assert_ne!(random(1), random(2));
}

#[test]
fn the_highest_port_is_256() {
    let learned = document("cluster samples.txt --ports 256 --groups 1", "1 256\n");
    assert_eq!(learned["clusters"][0], json!([1, 256]));
    assert_eq!(learned["clusters"].as_array().unwrap().len(), 255);
}

#[test]
fn samples_may_come_from_a_spreadsheet() {
    let saved = "\u{FEFF}# ports\r\n1,2,3\r\n\r\n\"2\";\"3\";\"4\"\r\n3\t1 # twice\r\n6.0,,\r\n,,";
    assert_eq!(document(CLUSTER, saved), document(CLUSTER, SAMPLES));
}

#[test]
fn bad_samples_are_named_with_their_line() {
    assert_fails(CLUSTER, "1 2\n\n3 7\n", 2, "samples.txt:3: expected a port from 1 to 6");
    assert_fails(CLUSTER, "0 1\n", 2, "numbered from 1");
    assert_fails(CLUSTER, "1 eth2\n", 2, "found \"eth2\"");
    assert_fails(CLUSTER, "1,#N/A,3\n", 2, "found \"#N/A\"");
    assert_fails(CLUSTER, "1.5\n", 2, "found \"1.5\"");
    assert_fails(CLUSTER, "# nothing\n", 2, "found none");
    assert_fails("cluster missing.txt --ports 6 --groups 7", "", 2, "missing.txt");
}

#[test]
fn bad_options_are_refused() {
    assert_fails("cluster samples.txt --ports 257 --groups 7", SAMPLES, 2, "--ports");
    assert_fails(&format!("{CLUSTER} --clusters 17"), SAMPLES, 2, "--clusters");
    assert_fails(&format!("{CLUSTER} --method best"), SAMPLES, 2, "rpc, pcsc, rpco or anneal");
    assert_fails("provision", "", 2, "--next-hops");
    assert_fails("provision --next-hops 4 --multicast 5", "", 2, "0% to 100%");
    assert_fails("provision --next-hops 4 --utilization-ratio 0", "", 2, "above 0");
    assert_fails("provision --next-hops 2.5 --recirculation-ports 1", "", 2, "whole number");
}

#[test]
fn provision_splits_the_ports() {
    for load in ["--next-hops 16 --multicast 10%", "--recirculations 15 --multicast 0.1"] {
        let split = document(&format!("provision {load} --utilization-ratio 4"), "");
        assert_eq!((&split["traffic_ports"], &split["loopback_ports"]), (&json!(24), &json!(8)));
    }
    assert_fails("provision --next-hops 40", "", 1, "needs 39 recirculation ports");
}

#[test]
fn provision_models_too_few_ports() {
    let printed = text("provision --next-hops 3 --recirculation-ports 1", "");
    let rates: Vec<_> = printed.lines().skip(3).filter_map(|row| row.rsplit(' ').next()).collect();
    assert_eq!(rates, ["100.0%", "61.8%", "38.2%"]);
}
