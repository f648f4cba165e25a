// A user's program around generated rules. Each frame comes behind its time and port, so that a test
// chooses both, and goes to port 1.

#include <core.p4>
#include <v1model.p4>
#include "rules.p4"

header preface_t { bit<64> time; bit<16> port; bit<32> rest; }
struct headers_t { preface_t preface; cep_headers_t inspected; }
struct nothing_t { }

parser Parse(packet_in frame, out headers_t hdr, inout nothing_t own, inout standard_metadata_t std) {
    state start {
        frame.extract(hdr.preface);
        CepParser.apply(frame, hdr.inspected);
        transition accept;
    }
}

control Arrive(inout headers_t hdr, inout nothing_t own, inout standard_metadata_t std) {
    bool is_raised;
    cep_events_t events;

    apply {
        CepDetect.apply(hdr.inspected, std.packet_length - 14, hdr.preface.port, hdr.preface.time, is_raised, events);
        if (is_raised) {
            digest<cep_events_t>(1, events);
        }
        std.egress_spec = 1;
    }
}

control Depart(inout headers_t hdr, inout nothing_t own, inout standard_metadata_t std) { apply { } }
control NoChecksum(inout headers_t hdr, inout nothing_t own) { apply { } }

control Deparse(packet_out frame, in headers_t hdr) {
    apply {
        frame.emit(hdr.preface);
        CepDeparser.apply(frame, hdr.inspected);
    }
}

V1Switch(Parse(), NoChecksum(), Arrive(), Depart(), NoChecksum(), Deparse()) main;
