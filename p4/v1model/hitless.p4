// Everything, for BMv2's simple_switch_grpc. Its clock counts microseconds.

#include <core.p4>
#include <v1model.p4>

#include "externs.p4"
#include "../shared/headers.p4"
#include "../shared/state.p4"
#include "../shared/parser.p4"
#include "../shared/survey.p4"
#include "../shared/triage.p4"
#include "../shared/reroute.p4"
#include "../shared/bier.p4"
#include "../shared/protect.p4"
#include "../shared/failover.p4"
#include "eliminate.p4"

// BMv2 tells the program nothing of its ports. The agent keeps the `status` table.
control WatchPorts(inout ingress_state_t md) {
    apply { }
}

#include "../shared/ingress.p4"
#include "../shared/egress.p4"

// No interface has this port. What is sent to it is recirculated.
const port_t LOOP_PORT = 509;
const bit<32> RECIRCULATED_INSTANCE = 4;

// v1model parses once, where the shared controls expect egress to parse again. So a frame goes round
// between the two: first to be decided, and then to be copied and rewritten.
struct headers_t {
    ingress_headers_t first;
    egress_headers_t second;
}

struct sample_t {
    bit<20> bift_id;
    bit<20> entropy;
    bits_t bits;
}

struct state_t {
    ingress_state_t md;
    @field_list(1)
    bit<1> is_decided;
    @field_list(1)
    port_t exit_port;
    @field_list(1)
    group_t group;
}

parser Parse(packet_in frame, out headers_t hdr, inout state_t own, inout standard_metadata_t std) {
    state start {
        transition select(own.is_decided) {
            0: first;
            1: second;
        }
    }
    state first {
        FrameParser.apply(frame, hdr.first, own.md);
        transition accept;
    }
    state second {
        OrderParser.apply(frame, hdr.second);
        transition accept;
    }
}

control Verify(inout headers_t hdr, inout state_t own) {
    apply {
        verify_checksum(hdr.first.ipv4.isValid(), IPV4_FIELDS(hdr.first.ipv4),
            hdr.first.ipv4.checksum, HashAlgorithm.csum16);
    }
}

// The bytes before the IP packet.
control MeasureHeaders(in ingress_headers_t hdr, out bit<32> length) {
#define ADD(header, bytes) length = length + (header.isValid() ? 32w1 * bytes : 0);
    apply {
        length = 14;
        ADD(hdr.loop, 14) ADD(hdr.protect, 8) ADD(hdr.bier, 44) ADD(hdr.inner_ethernet, 14)
        ADD(hdr.labels[0], 4) ADD(hdr.labels[1], 4) ADD(hdr.labels[2], 4) ADD(hdr.labels[3], 4)
        ADD(hdr.labels[4], 4) ADD(hdr.labels[5], 4) ADD(hdr.labels[6], 4) ADD(hdr.labels[7], 4)
        ADD(hdr.ipv6, 40)
    }
#undef ADD
}

control Arrive(inout headers_t hdr, inout state_t own, inout standard_metadata_t std) {
    bit<32> length;

    apply {
        if (own.is_decided == 1) {
            own.is_decided = 0;
            std.egress_spec = own.exit_port;
            // A group has a replica for the unicast copy too, at the loop port.
            std.mcast_grp = own.group;
        } else {
            own.md.entrance = std.instance_type == RECIRCULATED_INSTANCE ? LOOP_PORT : std.ingress_port;
            own.md.now = std.ingress_global_timestamp[31:0];
            own.md.has_bad_checksum = std.checksum_error == 1;
            MeasureHeaders.apply(hdr.first, length);
            if (std.parser_error != error.NoError || length + (bit<32>)own.md.ip_length > std.packet_length) {
                own.md.is_odd = 1;
            }
            Decide.apply(hdr.first, own.md);
            if (own.md.is_sample == 1) {
                digest<sample_t>(1, { hdr.first.bier.bift_id, hdr.first.bier.entropy, hdr.first.bier.bits });
            }
            if (own.md.outcome >= OTHER_STATION) {
                mark_to_drop(std);
            } else {
                own.is_decided = 1;
                own.exit_port = own.md.exit_port;
                own.group = own.md.group;
                std.egress_spec = LOOP_PORT;
            }
        }
    }
}

control Depart(inout headers_t hdr, inout state_t own, inout standard_metadata_t std) {
    bit<1> is_lost = 0;

    apply {
        if (own.is_decided == 0) {
            Rewrite.apply(hdr.second, std.egress_rid, std.egress_port, is_lost);
        }
        if (is_lost == 1) {
            mark_to_drop(std);
        } else if (std.egress_port == LOOP_PORT) {
            recirculate_preserving_field_list(1);
        }
    }
}

control Sum(inout headers_t hdr, inout state_t own) {
    apply {
        update_checksum(hdr.second.ipv4.isValid(), IPV4_FIELDS(hdr.second.ipv4),
            hdr.second.ipv4.checksum, HashAlgorithm.csum16);
        update_checksum(hdr.second.outer_ipv4.isValid(), IPV4_FIELDS(hdr.second.outer_ipv4),
            hdr.second.outer_ipv4.checksum, HashAlgorithm.csum16);
    }
}

control Deparse(packet_out frame, in headers_t hdr) {
    apply {
        EMIT_INGRESS(frame, hdr.first)
        EMIT_EGRESS(frame, hdr.second)
    }
}

#ifndef WRAPPED
V1Switch(Parse(), Verify(), Arrive(), Depart(), Sum(), Deparse()) main;
#endif
