//! The headers, the parser and the deparser.

use alloc::{format, string::String, vec::Vec};

use super::text::Text;
use crate::headers::{
    BUILT_IN, ETHERNET, Field, Header, IPV4, IPV6, MAX_LABELS, MAX_TAGS, MAX_TUNNELS,
    SEGMENT_ROUTING, TCP, UDP, ether_type, protocol,
};

/// A name of the user's gets a prefix, since it may be a word of P4's.
fn p4_name(header: usize, name: &str) -> String {
    format!("{}{name}", if header < BUILT_IN { "" } else { "user_" })
}

pub(super) fn header_name(headers: &[Header], header: usize) -> String {
    p4_name(header, &headers[header].name)
}

pub(super) fn field_text(headers: &[Header], field: Field) -> String {
    let whole = headers[field.header].located(field.header);
    let (name, whole) =
        whole.take_while(|(_, whole)| whole.offset <= field.offset).last().unwrap_or(("", field));
    let text =
        format!("hdr.{}.{}", header_name(headers, field.header), p4_name(field.header, name));
    let high = whole.offset + whole.width - 1 - field.offset;
    if whole == field { text } else { format!("{text}[{high}:{}]", high + 1 - field.width) }
}

pub(super) fn write(text: &mut Text, headers: &[Header]) {
    for (index, header) in headers.iter().enumerate() {
        emit!(text, "\nheader cep_{}_t {{", header_name(headers, index));
        for (name, width) in &header.fields {
            emit!(text, "bit<{width}> {};", p4_name(index, name));
        }
        text.close();
    }
    emit!(text, "\nheader cep_tag_t {{ bit<16> control_information; bit<16> etherType; }}");
    emit!(text, "header cep_label_t {{ bit<23> upper; bit<1> is_bottom; bit<8> ttl; }}");
    emit!(
        text,
        "header cep_tunnel_t {{ bit<320> outer; bit<8> inner; bit<8> length; bit<48> rest; }}"
    );
    emit!(text, "header cep_segments_t {{ varbit<16320> bytes; }}");
    emit!(text, "header cep_options_t {{ varbit<320> bytes; }}");

    let members = members(headers);
    emit!(text, "\nstruct cep_headers_t {{");
    members.iter().for_each(|(kind, name)| emit!(text, "{kind} {name};"));
    text.close();

    emit!(text, "\nparser CepParser(packet_in frame, out cep_headers_t hdr) {{");
    emit!(text, "bit<16> kind;");
    write_link_states(text);
    write_tunnel_states(text);
    write_ip_states(text);
    write_declared_states(text, headers);
    text.close();

    emit!(
        text,
        "\n@noWarn(\"unused\")\ncontrol CepDeparser(packet_out frame, in cep_headers_t hdr) {{"
    );
    emit!(text, "apply {{");
    members.iter().for_each(|(_, name)| emit!(text, "frame.emit(hdr.{name});"));
    text.close();
    text.close();
}

/// The types and names in `cep_headers_t`, in the order of the wire.
fn members(headers: &[Header]) -> Vec<(String, String)> {
    let mut members = Vec::new();
    for index in 0..headers.len() {
        let name = header_name(headers, index);
        members.push((format!("cep_{name}_t"), name.clone()));
        match index {
            ETHERNET => {
                members.push((format!("cep_tag_t[{MAX_TAGS}]"), "tags".into()));
                members.push((format!("cep_label_t[{MAX_LABELS}]"), "labels".into()));
                for depth in 0..MAX_TUNNELS {
                    members.push(("cep_tunnel_t".into(), format!("tunnel_{depth}")));
                    members.push(("cep_segments_t".into(), format!("segments_{depth}")));
                }
            }
            IPV4 | TCP => members.push(("cep_options_t".into(), format!("{name}_options"))),
            _ => {}
        }
    }
    members
}

fn state(text: &mut Text, name: &str, statements: &[&str], selector: &str, cases: &[&str]) {
    emit!(text, "state {name} {{");
    statements.iter().for_each(|statement| emit!(text, "{statement};"));
    match cases {
        [] => emit!(text, "transition {selector};"),
        _ => {
            emit!(text, "transition select({selector}) {{");
            cases.iter().for_each(|case| emit!(text, "{case};"));
            text.close();
        }
    }
    text.close();
}

fn write_link_states(text: &mut Text) {
    for tags in 0..=MAX_TAGS {
        let (name, header) = match tags {
            0 => ("start".into(), "hdr.ethernet".into()),
            _ => (format!("tag_{}", tags - 1), format!("hdr.tags[{}]", tags - 1)),
        };
        let statements =
            [&*format!("frame.extract({header})"), &format!("kind = {header}.etherType")];
        let [inner, outer] = [ether_type::VLAN, ether_type::SERVICE_VLAN]
            .map(|kind| format!("{kind:#06x}: tag_{tags}"));
        match tags {
            MAX_TAGS => state(text, &name, &statements, "untagged", &[]),
            _ => state(text, &name, &statements, "kind", &[&inner, &outer, "default: untagged"]),
        }
    }
    let known =
        [(ether_type::IPV4, "ipv4"), (ether_type::IPV6, "outer_0"), (ether_type::MPLS, "label_0")];
    let [ipv4, ipv6, mpls] = known.map(|(kind, state)| format!("{kind:#06x}: {state}"));
    state(text, "untagged", &[], "kind", &[&ipv4, &ipv6, &mpls, "default: after_ethernet"]);
    for label in 0..MAX_LABELS {
        let next = if label + 1 < MAX_LABELS {
            format!("default: label_{}", label + 1)
        } else {
            "default: accept".into()
        };
        let (extract, bottom) = (
            format!("frame.extract(hdr.labels[{label}])"),
            format!("hdr.labels[{label}].is_bottom"),
        );
        state(text, &format!("label_{label}"), &[&extract], &bottom, &["1: unlabelled", &next]);
    }
    state(
        text,
        "unlabelled",
        &[],
        "frame.lookahead<bit<4>>()",
        &["4: ipv4", "6: outer_0", "default: accept"],
    );
}

/// An IPv6 header is only taken for a tunnel's once the routing header behind it has said so.
fn write_tunnel_states(text: &mut Text) {
    for depth in 0..MAX_TUNNELS {
        let routed = format!("{}: routed_{depth}", protocol::ROUTING);
        state(
            text,
            &format!("outer_{depth}"),
            &[],
            "frame.lookahead<bit<56>>()[7:0]",
            &[&routed, "default: ipv6"],
        );
        let [four, six] = [protocol::IPV4, protocol::IPV6].map(|inner| {
            format!("0x{inner:02x}00{SEGMENT_ROUTING:02x} &&& 0xff00ff: tunnel_{depth}")
        });
        state(
            text,
            &format!("routed_{depth}"),
            &[],
            "frame.lookahead<bit<344>>()[23:0]",
            &[&four, &six, "default: ipv6"],
        );
        let own = format!("hdr.tunnel_{depth}");
        let statements = [
            &*format!("frame.extract({own})"),
            &format!("frame.extract(hdr.segments_{depth}, (bit<32>){own}.length << 6)"),
        ];
        let cases =
            [&*format!("{}: ipv4", protocol::IPV4), &format!("default: outer_{}", depth + 1)];
        state(text, &format!("tunnel_{depth}"), &statements, &format!("{own}.inner"), &cases);
    }
    state(text, &format!("outer_{MAX_TUNNELS}"), &[], "ipv6", &[]);
}

fn write_ip_states(text: &mut Text) {
    let (tcp, udp) = (format!("{}: tcp", protocol::TCP), format!("{}: udp", protocol::UDP));
    state(
        text,
        "ipv4",
        &["frame.extract(hdr.ipv4)"],
        "hdr.ipv4.fragOffset",
        &["0: ipv4_length", "default: accept"],
    );
    write_options(text, "ipv4", "ihl", "ipv4_payload");
    state(text, "ipv4_payload", &[], "hdr.ipv4.protocol", &[&tcp, &udp, "default: after_ipv4"]);
    state(
        text,
        "ipv6",
        &["frame.extract(hdr.ipv6)"],
        "hdr.ipv6.nextHdr",
        &[&tcp, &udp, "default: after_ipv6"],
    );
    state(text, "tcp", &["frame.extract(hdr.tcp)"], "tcp_length", &[]);
    write_options(text, "tcp", "dataOffset", "after_tcp");
    state(text, "udp", &["frame.extract(hdr.udp)"], "after_udp", &[]);
}

/// The field `length` counts the header's 32-bit words, of which five are fixed.
fn write_options(text: &mut Text, header: &str, length: &str, next: &str) {
    let length = format!("hdr.{header}.{length}");
    let cases = [
        "0 &&& 12: accept",
        "4: accept",
        &format!("5: {next}"),
        &format!("default: {header}_options"),
    ];
    state(text, &format!("{header}_length"), &[], &length, &cases);
    let extract = format!("frame.extract(hdr.{header}_options, ((bit<32>){length} - 5) << 5)");
    state(text, &format!("{header}_options"), &[&extract], next, &[]);
}

/// The headers that may follow another are tried in turn.
fn write_declared_states(text: &mut Text, headers: &[Header]) {
    for parent in 0..headers.len() {
        let mut name = format!("after_{}", header_name(headers, parent));
        let mut last = String::from("accept");
        for (index, after) in
            headers.iter().enumerate().filter_map(|(index, header)| Some((index, header.after?)))
        {
            let child = header_name(headers, index);
            match after.when {
                _ if after.parent != parent => {}
                None => last = child,
                Some((field, value)) => {
                    let selector =
                        if parent == ETHERNET { "kind".into() } else { field_text(headers, field) };
                    let cases = [&*format!("{value}: {child}"), &format!("default: not_{child}")];
                    state(text, &name, &[], &selector, &cases);
                    name = format!("not_{child}");
                }
            }
        }
        state(text, &name, &[], &last, &[]);
        if parent >= BUILT_IN {
            let own = header_name(headers, parent);
            state(
                text,
                &own,
                &[&format!("frame.extract(hdr.{own})")],
                &format!("after_{own}"),
                &[],
            );
        }
    }
}

/// Declares `has_…` for each header. One that lies in the padding behind an IP packet is absent.
pub(super) fn write_presence(text: &mut Text, headers: &[Header]) {
    emit!(text, "bit<32> used = 0;");
    emit!(text, "bit<32> room = 0;");
    emit!(
        text,
        "if (hdr.ipv4.isValid()) {{ used = (bit<32>)hdr.ipv4.ihl << 2; room = (bit<32>)hdr.ipv4.totalLen; }}"
    );
    emit!(text, "if (hdr.ipv6.isValid()) {{ room = (bit<32>)hdr.ipv6.payloadLen; }}");
    for (index, Header { bytes, .. }) in headers.iter().enumerate() {
        let name = header_name(headers, index);
        if matches!(index, ETHERNET | IPV4 | IPV6) {
            emit!(text, "bool has_{name} = hdr.{name}.isValid();");
            continue;
        }
        emit!(
            text,
            "bool has_{name} = hdr.{name}.isValid() && (room == 0 || used + {bytes} <= room);"
        );
        match index {
            TCP => emit!(
                text,
                "if (hdr.tcp.isValid()) {{ used = used + ((bit<32>)hdr.tcp.dataOffset << 2); }}"
            ),
            UDP.. => emit!(text, "if (hdr.{name}.isValid()) {{ used = used + {bytes}; }}"),
            _ => {}
        }
    }
}
