//! `hitless cep`, and rules in the simulator.

mod common;

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::UdpSocket,
    process::{Command, Stdio},
};

use common::{document, folder, hitless, text};
use hitless_cep::{Event, Notification};
use serde_json::{Value, json};
use tempfile::TempDir;

const LISTING: &str = include_str!("../../cep/tests/listing-5.1.cep");
const DEPLOYMENT: &str = include_str!("../../../examples/detect.toml");

fn example() -> TempDir {
    folder(&[
        ("site.toml", DEPLOYMENT),
        ("detect.csv", include_str!("../../../examples/detect.csv")),
        ("detect.cep", include_str!("../../../examples/detect.cep")),
        ("listing.cep", LISTING),
    ])
}

fn refusal(folder: &TempDir, arguments: &[&str]) -> String {
    let output = hitless(folder, arguments);
    assert_eq!(output.status.code(), Some(2), "{arguments:?}");
    String::from_utf8(output.stderr).unwrap()
}

/// A pcap file of raw IP. Each packet has its length, protocol and port, and 40 bytes are kept.
fn capture(packets: &[(u16, u8, u16)]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4_u32, 0x0004_0002, 0, 0, 40, 101].map(u32::to_le_bytes).concat();
    for (&(length, protocol, port), second) in packets.iter().zip(1000..) {
        let mut bytes = [0; 40];
        (bytes[0], bytes[9], bytes[32]) = (0x45, protocol, 0x50);
        bytes[2..4].copy_from_slice(&length.to_be_bytes());
        bytes[22..24].copy_from_slice(&port.to_be_bytes());
        file.extend([second, 0, 40, length.into()].map(u32::to_le_bytes).concat());
        file.extend(bytes);
    }
    file
}

#[test]
fn run_lists_events_and_keeps_those_before_a_damaged_end() {
    let (folder, whole) =
        (example(), capture(&[(1400, 6, 22), (60, 6, 80), (40, 17, 53), (40, 17, 53)]));
    fs::write(folder.path().join("a.pcap"), &whole).unwrap();
    let events = json!([{ "name": "sample_evt", "packet": 3, "value": 1500 }]);
    assert_eq!(document(&folder, &["cep", "run", "listing.cep", "a.pcap"])["events"], events);
    let expected = "packet 3 at 2.000000 s: sample_evt = 1500\n1 event in 4 packets\n";
    assert_eq!(text(&folder, &["cep", "run", "listing.cep", "a.pcap"]), expected);

    fs::write(folder.path().join("a.pcap"), &whole[..whole.len() - 5]).unwrap();
    let output = hitless(&folder, &["cep", "run", "listing.cep", "a.pcap", "--json"]);
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["events"], events);
    assert!(
        refusal(&folder, &["cep", "run", "listing.cep", "a.pcap"])
            .contains("at packet 4: the capture is cut short")
    );
    assert!(
        refusal(&folder, &["cep", "run", "listing.cep", "site.toml"])
            .contains("neither pcap nor pcapng")
    );
    assert!(
        refusal(&folder, &["cep", "run", "listing.cep", "a.pcap", "--set", "sum=1"])
            .contains("`sum_threshold`")
    );
}

#[test]
fn the_simulator_raises_what_the_same_rules_do_on_its_capture() {
    let folder = example();
    let run = document(&folder, &["run", "site.toml", "--pcap", "out", "--report", "page.html"]);
    assert!(run["flows"].as_array().unwrap().iter().all(|flow| flow["lost"] == 0));
    let west = &run["detections"][0];
    // The last 29 packets of the video come after the variable has changed.
    assert_eq!(
        (&west["events"]["burst"]["raised"], &west["events"]["bulk"]["raised"]),
        (&json!(1), &json!(9))
    );
    assert_eq!(
        (&west["sinks"][0]["received"], &west["sinks"][1]["received"]),
        (&json!(1), &json!(9))
    );
    assert_eq!(west["variables"]["large"], 900);

    let files = fs::read_dir(folder.path().join("out")).unwrap().map(|file| file.unwrap().path());
    let file = files
        .into_iter()
        .find(|file| file.file_name().unwrap().to_str().unwrap().contains("sensor"))
        .unwrap();
    let replayed = document(&folder, &["cep", "run", "detect.cep", file.to_str().unwrap()]);
    assert_eq!(replayed["events"].as_array().unwrap().len(), 1);
    assert_eq!(replayed["events"][0]["value"], west["sinks"][0]["last_value"]);
    assert_eq!(replayed["events"][0]["key"], json!({ "ipv4.srcAddr": "10.0.1.2" }));
}

#[test]
fn events_from_a_pipe_are_printed_while_it_is_open() {
    let (folder, mut command) = (example(), Command::new(env!("CARGO_BIN_EXE_hitless")));
    command.args(["cep", "run", "listing.cep", "-"]).current_dir(&folder);
    let mut reader = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    reader
        .stdin
        .as_ref()
        .unwrap()
        .write_all(&capture(&[(1400, 6, 22), (60, 6, 80), (40, 17, 53)]))
        .unwrap();
    let mut lines = BufReader::new(reader.stdout.take().unwrap()).lines();
    assert!(lines.next().unwrap().unwrap().starts_with("packet 3 "));
    assert!(reader.wait().unwrap().success());
}

#[test]
fn rules_see_rerouted_packets_and_no_rerouted_notifications() {
    let packets = ["false", "true"].map(|srv6| {
        let site = format!(
            "topology = 'ring.csv'
            host = [{{ name = 'x', at = 'a', address = 'fd00:1::2/64' }}, {{ name = 'y', at = 'f', address = 'fd00:2::2/64' }}]
            reroute = {{ variant = 'ald-np-ti-lfa', srv6 = {srv6} }}
            detect = [{{ at = 'b', rules = 'all.cep', to = 'y' }}]
            traffic = [{{ name = 't', from = 'x', to = 'y', rate = '80kbit/s', size = 100, duration = '1s' }}]
            event = [{{ at = '505ms', link_down = ['a', 'f'] }}]"
        );
        let rules = "complex_event any { pattern [true] } complex_event datagram { pattern [udp.isValid()] }";
        let ring = "from,to\na,b\nb,c\nc,d\nd,e\ne,f\nf,a\n";
        let folder = folder(&[("site.toml", &site), ("all.cep", rules), ("ring.csv", ring)]);
        let events = document(&folder, &["run", "site.toml"])["detections"][0]["events"].take();
        ["any", "datagram"].map(|name| events[name]["raised"].as_u64().unwrap())
    });
    assert_eq!(packets, [[49; 2]; 2]);
}

#[test]
fn a_mistake_is_quoted_whichever_command_reads_the_rules() {
    let folder = example();
    fs::write(folder.path().join("detect.cep"), LISTING.replace("[tcp.dstPort", "[tcp.dport"))
        .unwrap();
    for arguments in [
        &["cep", "check", "detect.cep"][..],
        &["cep", "compile", "detect.cep"],
        &["run", "site.toml"],
    ] {
        let said = refusal(&folder, arguments);
        assert!(
            said.starts_with("error: unknown field `dport`\n  --> detect.cep:14:44\n"),
            "{said}"
        );
        assert!(said.ends_with("^^^^^\n   = help: did you mean `dstPort`?\n"), "{said}");
    }
}

#[test]
fn mistakes_in_a_detect_table_are_named() {
    let folder = example();
    let to = "to = \"monitor\"\n\n";
    for (old, new, said) in [
        (to, "to = \"monitr\"\n", "site.toml:13: to: unknown host"),
        (to, "port = 5\n", "needs the key \"to\""),
        (to, "to = [\"monitor\", \"monitor\"]\n", "a sink already"),
        (to, "sink = [{ to = \"monitor\", events = \"bursts\" }]\n", "did you mean \"burst\"?"),
        (to, "variables.gaps = 1\n", "did you mean \"gap\"?"),
        (to, "variables.gap = \"soon\"\n", "expected a number, a duration"),
        (to, "[[detect]]\nat = \"west\"\nrules = \"detect.cep\"\n", "has rules already"),
        ("\"detect.cep\"", "\"none.cep\"", "there is no file"),
        ("[\"west\", \"large\"", "[\"east\", \"large\"", "no [[detect]] table"),
        ("\"large\", 900", "\"larger\", 900", "did you mean `large`?"),
    ] {
        fs::write(folder.path().join("site.toml"), DEPLOYMENT.replacen(old, new, 1)).unwrap();
        let refusal = refusal(&folder, &["run", "site.toml"]);
        assert!(refusal.contains(said), "{new}: {refusal}");
    }
}

#[test]
fn check_draws_and_compile_writes_the_six_transitions_of_the_listing() {
    let folder = example();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    let checked = document(&folder, &["cep", "check", "listing.cep", "--draw", "a.dot"]);
    let last =
        json!({ "state": 3, "predicate": "ipv4.protocol == 17", "next": 4, "accepting": true });
    assert_eq!(checked["events"][0]["transitions"][5], last);
    assert_eq!(read("a.dot").matches(" -> ").count(), 6);
    text(&folder, &["cep", "check", "listing.cep", "--draw", "a.svg"]);
    assert!(
        read("a.svg").contains(">P3, P4<") && read("a.svg").contains("P1: ipv4.totalLen &gt; 500")
    );
    assert!(
        refusal(&folder, &["cep", "check", "listing.cep", "--draw", "listing.cep"])
            .contains("overwrite")
    );

    text(&folder, &["cep", "compile", "listing.cep", "--out", "p4"]);
    assert_eq!(read("p4/rules.p4"), text(&folder, &["cep", "compile", "listing.cep"]));
    let entries: Value = serde_json::from_str(&read("p4/entries.json")).unwrap();
    assert_eq!(entries["table_entries"].as_array().unwrap().len(), 6);
    fs::write(folder.path().join("listing.cep"), LISTING.replace("instances 1", "instances 9"))
        .unwrap();
    assert!(
        refusal(&folder, &["cep", "compile", "listing.cep"])
            .contains("8 `instances`, and `sample_evt` has 9")
    );
}

#[test]
fn listen_prints_events_and_passes_over_other_datagrams() {
    let folder = example();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hitless"));
    command
        .args("cep listen 127.0.0.1:0 --count 1 --rules detect.cep".split(' '))
        .current_dir(&folder);
    let mut listener = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut notes = BufReader::new(listener.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address = notes.next().unwrap().rsplit(' ').next().unwrap().to_owned();
    let (socket, mut bytes) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 64]);
    socket.send_to(&bytes, &address).unwrap();
    Notification::new(Event::new("burst", Some(5), &[10, 0, 1, 2]), 3, 0).emit(&mut bytes).unwrap();
    socket.send_to(&bytes, &address).unwrap();
    assert!(notes.next().unwrap().contains("is no event"));
    assert_eq!(
        listener.wait_with_output().unwrap().stdout,
        b"127.0.0.1 #3: burst = 5 for ipv4.srcAddr 10.0.1.2\n"
    );
}
