//! The built-in headers, against packets that etherparse writes.

use etherparse::{IpDscp, IpHeaders, Ipv4Header, Ipv6FlowLabel, Ipv6Header, PacketBuilder, VlanId};
use hitless_cep::Packet;

use crate::{detector, raised};

fn assert_all_hold(frame: &[u8], conditions: &str) {
    for condition in conditions.split(',') {
        let mut detector = detector(&format!("complex_event e {{ pattern [{condition}] }}"));
        assert_eq!(raised(&mut detector, [Packet::new(frame)]).len(), 1, "{condition}");
    }
}

#[test]
fn ipv4_and_tcp_behind_two_tags_and_options() {
    let header = Ipv4Header {
        dscp: IpDscp::try_new(46).unwrap(),
        identification: 77,
        options: [1; 8].into(),
        ..Ipv4Header::new(0, 9, 6.into(), [10, 1, 2, 3], [192, 0, 2, 1]).unwrap()
    };
    let (tag, mut frame) = (VlanId::try_new(5).unwrap(), Vec::new());
    let link =
        PacketBuilder::ethernet2([2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 0xab]).double_vlan(tag, tag);
    let tcp = link.ip(IpHeaders::Ipv4(header, Default::default())).tcp(1000, 80, 123_456, 512);
    tcp.syn().ack(99).urg(3).cwr().write(&mut frame, &[0; 5]).unwrap();
    assert_all_hold(
        &frame,
        r#"ethernet.srcAddr == "02:00:00:00:00:01", ethernet.dstAddr[7:0] == 0xab, ipv4.version == 4,
        ethernet.etherType == 0x88a8, ipv4.ihl == 7, ipv4.diffserv[7:2] == 46, ipv4.totalLen == 53,
        ipv4.identification == 77, ipv4.flags == 2, ipv4.fragOffset == 0, hdr.ipv4.ttl == 9,
        ipv4.protocol == 6, ipv4.srcAddr == 10.1.2.3, ipv4.dstAddr in "192.0.2.0/24",
        !(ipv4.dstAddr in "192.0.3.0/24"), ipv4.srcAddr in "0.0.0.0/0", tcp.srcPort == 1000,
        tcp.dstPort == 80, tcp.seqNo == 123456, tcp.ackNo == 99, tcp.dataOffset == 5, tcp.window == 512,
        tcp.syn & tcp.ack & tcp.urg & tcp.cwr == 1, tcp.fin | tcp.rst | tcp.psh | tcp.ece == 0,
        tcp.urgentPtr == 3, !udp.isValid(), !ipv6.isValid(), meta.length == 75"#,
    );
}

#[test]
fn ipv6_and_udp() {
    let address = |text: &str| text.parse::<std::net::Ipv6Addr>().unwrap().octets();
    let header = Ipv6Header {
        traffic_class: 0xb8,
        flow_label: Ipv6FlowLabel::try_new(0xabcde).unwrap(),
        hop_limit: 7,
        source: address("2001:db8::8000:0:0:1"),
        destination: address("fd00::2"),
        ..Ipv6Header::default()
    };
    let (link, mut frame) = (PacketBuilder::ethernet2([2; 6], [4; 6]), Vec::new());
    link.ip(IpHeaders::Ipv6(header, Default::default()))
        .udp(53, 5353)
        .write(&mut frame, &[0; 2])
        .unwrap();
    assert_all_hold(
        &frame,
        r#"ipv6.version == 6, ipv6.trafficClass == 0xb8, ipv6.flowLabel == 0xabcde, ipv6.payloadLen == 10,
        ipv6.nextHdr == 17, ipv6.hopLimit == 7, ipv6.dstAddr == "fd00::2", ipv6.dstAddr != "fd01::2",
        ipv6.srcAddr != ipv6.dstAddr, ipv6.srcAddr in "2001:db8::/32", ipv6.srcAddr in "2001:db8:0:0:8000::/65",
        !(ipv6.srcAddr in "2001:db8::/65"), ipv6.srcAddr[127:112] == 0x2001, udp.srcPort == 53,
        udp.dstPort == 5353, udp.length == 10, !(ipv4.srcAddr in "0.0.0.0/0")"#,
    );
}
