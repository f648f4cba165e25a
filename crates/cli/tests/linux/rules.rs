//! Rules in a lab's switches, our own and BMv2.

use std::{net::UdpSocket, time::Duration};

use hitless_cep::Notification;
use serde_json::json;

use crate::{
    bmv2::{PATIENT, has_tools},
    site::{FILE, Site, eventually},
    with_root,
};

const RULES: &str = "var limit = 100;
    header reading after udp.dstPort == 5000 { bit<8> level; }
    key sensor { fields ipv4.srcAddr }
    window last { size 2 value reading.level per sensor }
    complex_event rising { per sensor where reading.isValid() value avg(last) * 100 + meta.port
        pattern [reading.level < $limit] ; [min(last) > $limit] }";

fn describe(site: &Site, more: &str) {
    site.write("rules.cep", RULES);
    let detect =
        "[[detect]]\nat = 'west'\nrules = 'rules.cep'\nto = 'screen'\nvariables.limit = 50\n";
    site.describe_square(&format!("{PATIENT}{detect}{more}"));
}

fn a_sink_hears_events_and_a_variable_changes(site: &Site, target: &str) {
    describe(site, "");
    assert_eq!(site.json(&["up", FILE, "--target", target])["problems"], json!([]));
    let bind = |host, port| {
        let socket = site.inside(host, || UdpSocket::bind(("0.0.0.0", port)).unwrap());
        socket.set_read_timeout(Some(Duration::from_secs(20))).map(|()| socket).unwrap()
    };
    let (sensor, application, sink) =
        (bind("camera", 0), bind("screen", 5000), bind("screen", 9470));
    let raise = |levels: &[u8]| {
        let mut buffer = [0; 200];
        for &level in levels {
            sensor.send_to(&[level, 7], "10.0.2.2:5000").unwrap();
            let length = application.recv(&mut buffer).unwrap();
            assert_eq!(buffer[..length], [level, 7]);
        }
        let length = sink.recv(&mut buffer).unwrap();
        let Notification { event, sequence, .. } = Notification::parse(&buffer[..length]).unwrap();
        assert_eq!((event.name, event.key), ("rising", &[10, 0, 1, 2][..]));
        (sequence, event.value)
    };
    // The camera is at the switch's third port.
    assert_eq!(raise(&[10, 60, 70]), (0, Some(6502)));
    site.json(&["cep", "set", FILE, "west", "limit=200"]);
    assert_eq!(raise(&[10, 60, 70, 210, 230]), (1, Some(22002)));

    // A failure brings a new configuration, which leaves the rules' state alone.
    let generation = || site.member("west")["generation"].clone();
    let before = generation();
    site.sh("north", "ip link set link0 down");
    eventually("the controller follows", || generation() != before);
    assert_eq!(raise(&[190, 201, 203]), (2, Some(20202)));
    let status = site.member("west")["detection"].take();
    assert_eq!(
        (&status["variables"], &status["events"]["rising"]["raised"]),
        (&json!({ "limit": 200 }), &json!(3))
    );
    for wrong in [["west", "limits=1"], ["east", "limit=1"]] {
        assert_eq!(
            site.hitless(&[&["cep", "set", FILE], &wrong[..]].concat()).status.code(),
            Some(2)
        );
    }
}

fn run_counts_what_the_sinks_hear(site: &Site, target: &str) {
    describe(site, "[[traffic]]\nname = 'f'\nfrom = 'camera'\nto = 'screen'\nrate = '16kbit/s'\nsize = 100\nstart = '1s'\nduration = '1s'
        [[event]]\nat = '0s'\nset = ['west', 'limit', 128]");
    site.write("rules.cep", "var limit = 0; complex_event fifth { value sum(ipv4.totalLen) pattern [count(ipv4.totalLen == $limit) == 5] where udp.isValid() }");
    let run = site.json(&["run", FILE, "--target", target]);
    let sink = &run["detections"][0]["sinks"][0];
    assert_eq!(
        (&run["flows"][0]["received"], &sink["received"], &sink["last_value"]),
        (&json!(20), &json!(4), &json!(640)),
        "{run}"
    );
}

with_root! {
    fn our_switch_tells_its_sink(site) {
        a_sink_hears_events_and_a_variable_changes(site, "linux");
    }

    fn our_switch_raises_events_in_a_run(site) {
        run_counts_what_the_sinks_hear(site, "linux");
    }

    fn bmv2_tells_its_sink(site) {
        if has_tools() {
            a_sink_hears_events_and_a_variable_changes(site, "bmv2");
        }
    }

    fn bmv2_raises_events_in_a_run(site) {
        if has_tools() {
            run_counts_what_the_sinks_hear(site, "bmv2");
        }
    }
}
