// The whole program for BMv2, behind the rules that `hitless cep compile` has written to rules.p4.
// A frame that is new is inspected, and then resubmitted untouched.

#define WRAPPED
#include "hitless.p4"
#include "rules.p4"

const bit<32> NEW_INSTANCE = 0;
const bit<32> RESUBMITTED_INSTANCE = 6;

struct all_headers_t {
    cep_headers_t inspected;
    headers_t forwarded;
}

// BMv2 forgets both when it resubmits.
struct all_state_t {
    state_t own;
    @field_list(2)
    port_t entrance;
    @field_list(2)
    bit<48> arrival;
}

parser ParseEither(packet_in frame, out all_headers_t hdr, inout all_state_t all, inout standard_metadata_t std) {
    state start {
        transition select(std.instance_type) {
            NEW_INSTANCE: inspect;
            default: forward;
        }
    }
    state inspect {
        CepParser.apply(frame, hdr.inspected);
        transition accept;
    }
    state forward {
        Parse.apply(frame, hdr.forwarded, all.own, std);
        transition accept;
    }
}

control InspectOrArrive(inout all_headers_t hdr, inout all_state_t all, inout standard_metadata_t std) {
    bit<16> port = 0;
    bool is_raised;
    cep_events_t events;

    action inspect_as(bit<16> number) {
        port = number;
    }
    // Frames from other ports, such as the agent's, are not inspected.
    table inspected_ports {
        key = { std.ingress_port: exact @name("port"); }
        actions = { inspect_as; }
        size = 512;
    }

    apply {
        if (std.instance_type == NEW_INSTANCE) {
            if (inspected_ports.apply().hit) {
                bit<64> nanoseconds = (bit<64>)std.ingress_global_timestamp * 1000;
                CepDetect.apply(hdr.inspected, std.packet_length, port, nanoseconds, is_raised, events);
                if (is_raised) {
                    digest<cep_events_t>(1, events);
                }
            }
            all.entrance = std.ingress_port;
            all.arrival = std.ingress_global_timestamp;
            resubmit_preserving_field_list(2);
        } else {
            if (std.instance_type == RESUBMITTED_INSTANCE) {
                std.ingress_port = all.entrance;
                std.ingress_global_timestamp = all.arrival;
            }
            Arrive.apply(hdr.forwarded, all.own, std);
        }
    }
}

control VerifyForwarded(inout all_headers_t hdr, inout all_state_t all) {
    apply { Verify.apply(hdr.forwarded, all.own); }
}

control DepartForwarded(inout all_headers_t hdr, inout all_state_t all, inout standard_metadata_t std) {
    apply { Depart.apply(hdr.forwarded, all.own, std); }
}

control SumForwarded(inout all_headers_t hdr, inout all_state_t all) {
    apply { Sum.apply(hdr.forwarded, all.own); }
}

control DeparseForwarded(packet_out frame, in all_headers_t hdr) {
    apply { Deparse.apply(frame, hdr.forwarded); }
}

V1Switch(ParseEither(), VerifyForwarded(), InspectOrArrive(), DepartForwarded(), SumForwarded(),
    DeparseForwarded()) main;
