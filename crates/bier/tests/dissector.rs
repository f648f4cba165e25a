//! `wireshark/bier.lua` in tshark, on frames worked out from RFC 8296's diagram.

use std::{io::Write, process::Command};

const SCRIPT: &str =
    concat!("lua_script:", env!("CARGO_MANIFEST_DIR"), "/../../wireshark/bier.lua");
const MACS: &str = "020000000002 020000000001";
/// UDP to port 5001 of 239.1.2.3, and of ff0e::123.
const IPV4: &str = "4500001c 00000000 40117fcc 0a000001 ef010203 13881389 00080000";
const IPV6: &str = "60000000 00081140 20010db8000000000000000000000001 \
                    ff0e0000000000000000000000000123 13881389 0008aaca";

/// A header of 64 bits with bit 1 set, after its EtherType.
fn header(proto: u8) -> String {
    format!("ab37 00001140 00100000 00{proto:02x}0001 0000000000000001")
}

fn bytes(hex: &str) -> Vec<u8> {
    let hex = hex.replace(' ', "");
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

/// One line of `fields` for each frame, which is given in hex from its EtherType on.
fn dissect(frames: &[String], fields: &str) -> Vec<String> {
    let mut pcap = tempfile::NamedTempFile::new().unwrap();
    pcap.write_all(&bytes("a1b2c3d4 00020004 00000000 00000000 0000ffff 00000001")).unwrap();
    for frame in frames {
        let frame = bytes(&format!("{MACS} {frame}"));
        let len = (frame.len() as u32).to_be_bytes();
        pcap.write_all(&[&[0; 8][..], &len, &len, &frame].concat()).unwrap();
    }
    let output = Command::new("tshark")
        .args(["-n", "-X", SCRIPT, "-T", "fields", "-E", "separator=|", "-e", "_ws.lua.error"])
        .args(fields.split_whitespace().flat_map(|field| ["-e", field]))
        .arg("-r")
        .arg(pcap.path())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let lines = String::from_utf8(output.stdout).unwrap();
    lines.lines().map(|line| line.strip_prefix('|').expect("no Lua error").into()).collect()
}

#[test]
#[ignore = "needs tshark"]
fn every_field_is_read_over_ethernet_and_mpls() {
    let rest = format!("1abcde 8b840102 8000000000000105 {IPV4}");
    let frames = [
        format!("ab37 c0001b3f 00{rest}"),
        format!("8847 c0001b3f 50{rest}"),
        format!("8847 10002040 20003040 c0001b3f 50{rest}"),
    ];
    let fields = "bier.bift_id bier.tc bier.ttl bier.version bier.bsl bier.entropy bier.oam \
                  bier.dscp bier.proto bier.bfir_id bier.bitstring bier.bit ip.dst \
                  _ws.expert.message mpls.label";
    let header = "786433|5|63|0|1|703710|2|46|4|258|8000000000000105|1,3,9,64|239.1.2.3|";
    let expected = ["", "786433", "65538,131075,786433"].map(|labels| format!("{header}|{labels}"));
    assert_eq!(dissect(&frames, fields), expected);
}

#[test]
#[ignore = "needs tshark"]
fn every_length_has_its_first_and_last_bit() {
    let frame = |code: usize| {
        let between = "00".repeat((4 << code) - 2);
        format!("ab37 00001140 00{code}00000 00040001 80{between}01 {IPV4}")
    };
    let frames: Vec<_> = (1..=7).map(frame).collect();
    let expected = [64, 128, 256, 512, 1024, 2048, 4096].map(|bits| format!("1,{bits}|5001"));
    assert_eq!(dissect(&frames, "bier.bit udp.dstport"), expected);
}

#[test]
#[ignore = "needs tshark"]
fn payloads_are_handed_on() {
    let frames = [
        format!("{} 00064140 {IPV4}", header(1)),
        format!("{} 00065140 {IPV4}", header(2)),
        format!("{} {MACS} 0800 {IPV4}", header(3)),
        format!("{} 0102", header(5)),
        format!("{} {IPV6}", header(6)),
    ];
    let expected =
        ["100|239.1.2.3||", "101|239.1.2.3||", "|239.1.2.3||", "|||0102", "||ff0e::123|"];
    assert_eq!(dissect(&frames, "mpls.label ip.dst ipv6.dst data.data"), expected);
}

#[test]
#[ignore = "needs tshark"]
fn other_labelled_frames_are_left_to_mpls() {
    let frames = [
        format!("8847 c0001140 50100000 00040001 0000000000000001 {IPV4}"),
        format!("8847 c0001140 {IPV4}"),
    ];
    let expected = ["786433|786433|5001", "|786433|5001"];
    assert_eq!(dissect(&frames, "bier.bift_id mpls.label udp.dstport"), expected);
}

#[test]
#[ignore = "needs tshark"]
fn faults_are_expert_info() {
    let frames = [
        "ab37 00001140 01100000 00040001 0000000000000001".into(),
        "ab37 00001140 00000000 00040001 0000000000000001".into(),
        "ab37 00001140 00800000 00040001 0000000000000001".into(),
        "ab37 00001140 00100000 00040001 0000000000000000".into(),
        header(63),
    ];
    let fields = "bier.bad_version bier.bad_bsl bier.no_bits bier.unknown_proto";
    assert_eq!(dissect(&frames, fields), ["1|||", "|1||", "|1||", "||1|", "|||1"]);
}

#[test]
#[ignore = "needs tshark"]
fn a_frame_may_be_cut_anywhere() {
    let packet = format!("c0001140 50100000 00040001 0000000000000001 {IPV4}").replace(' ', "");
    // Under MPLS, nothing says BIER until the nibble in the fifth byte.
    for (ether_type, known_from) in [("ab37", 1), ("8847", 5)] {
        let lens = 1..=packet.len() / 2;
        let cut = |len: usize| format!("{ether_type} {}", &packet[..2 * len]);
        let frames: Vec<_> = lens.clone().map(cut).collect();
        let flag = |len| if (known_from..20).contains(&len) { "1" } else { "" };
        assert_eq!(dissect(&frames, "bier.truncated"), lens.map(flag).collect::<Vec<_>>());
    }
}
