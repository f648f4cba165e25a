//! Rules in the switch.

#[expect(dead_code, reason = "other tests use the rest")]
mod common;

use common::{Buffer, EDGE, LEFT, RIGHT, ipv4};
use etherparse::{SlicedPacket, TransportSlice};
use hitless_cep::Notification;
use hitless_switch::Switch;
use hitless_target::{ConfigError, Detection, DropReason, PortId, SwitchConfig};

const RULES: &str = "var least = 10;
    complex_event pair { value sum(ipv4.ttl) pattern [ipv4.ttl >= $least] ; [ipv4.ttl >= $least] }
    complex_event low { pattern [ipv4.ttl == 3] }";

fn config() -> SwitchConfig {
    let (mut config, mut detection) = (common::config(), Detection::new(RULES.parse().unwrap()));
    config.error_sources = ["198.18.0.1", "2001:2::1"].map(|own| own.parse().unwrap()).into();
    detection.sinks.insert("10.0.0.9:7000".parse().unwrap(), ["pair".into()].into());
    detection.sinks.insert("[fd00:7::2]:9470".parse().unwrap(), [].into());
    config.detection = Some(detection);
    config
}

/// The port, name, sequence number and value of each notification that these packets cause.
fn notified(switch: &mut Switch, ttls: &[u8]) -> Vec<(PortId, String, u64, Option<u64>)> {
    let mut sent = Vec::new();
    ttls.iter().for_each(|&ttl| switch.receive(0, EDGE, &ipv4(77, ttl, 1), &mut sent));
    let notification = |(port, frame): &(PortId, Vec<u8>)| {
        let Some(TransportSlice::Udp(udp)) = SlicedPacket::from_ethernet(frame).ok()?.transport
        else {
            return None;
        };
        let Notification { event, sequence, .. } = Notification::parse(udp.payload()).ok()?;
        Some((*port, event.name.into(), sequence, event.value))
    };
    sent.iter().filter_map(notification).collect()
}

#[test]
fn each_sink_gets_its_events_numbered() {
    let expected =
        [(LEFT, "low", 0, None), (EDGE, "pair", 0, Some(53)), (LEFT, "pair", 1, Some(53))];
    let expected =
        expected.map(|(port, name, sequence, value)| (port, name.into(), sequence, value));
    assert_eq!(notified(&mut Switch::new(config()).unwrap(), &[20, 3, 30]), expected);
}

#[test]
fn ordinary_frames_leave_first_and_as_without_rules() {
    let mut switches = [common::config(), config()].map(|config| Switch::new(config).unwrap());
    for ttl in 2..30 {
        let [plain, watched] = switches.each_mut().map(|switch| {
            let mut sent = Vec::new();
            switch.receive(0, EDGE, &ipv4(77, ttl, 1), &mut sent);
            sent
        });
        assert_eq!(plain, watched[..1]);
    }
}

#[test]
fn an_event_takes_the_backup_and_is_counted_when_it_has_none() {
    let (mut switch, mut sent) = (Switch::new(config()).unwrap(), Vec::new());
    switch.set_port_up(LEFT, false);
    switch.receive(0, EDGE, &ipv4(0, 3, 1), &mut sent);
    assert_eq!(Vec::from_iter(sent.iter().map(|frame| frame.0)), [EDGE, RIGHT]);
    switch.set_port_up(RIGHT, false);
    switch.receive(0, EDGE, &ipv4(0, 3, 1), &mut sent);
    assert_eq!(switch.counters().dropped(DropReason::BackupDown), 1);
}

#[test]
fn a_new_configuration_keeps_matches_and_variables_unless_it_changes_them() {
    let (mut config, mut switch) = (config(), Switch::new(config()).unwrap());
    let status = |switch: &Switch| {
        switch.counters().detection.map(|own| (own.variables[0].1, own.counters.packets))
    };
    switch.set_variable("least", 5).unwrap().unwrap();
    assert_eq!(notified(&mut switch, &[6]), []);
    switch.configure(config.clone()).unwrap();
    assert_eq!(notified(&mut switch, &[7])[0].3, Some(13));

    config.detection.as_mut().unwrap().variables.insert("least".into(), 8);
    switch.configure(config.clone()).unwrap();
    assert_eq!(status(&switch), Some((8, 2)));
    config.detection.as_mut().unwrap().rules = RULES.replace("== 3", "== 4").parse().unwrap();
    switch.configure(config).unwrap();
    assert_eq!(status(&switch), Some((8, 0)));
    switch.configure(common::config()).unwrap();
    assert_eq!((status(&switch), switch.set_variable("least", 1)), (None, None));
}

#[test]
fn names_and_sinks_are_checked() {
    let (mut misnamed, mut sourceless) = (config(), config());
    misnamed.detection.as_mut().unwrap().variables.insert("most".into(), 1);
    assert_eq!(misnamed.validate(), Err(ConfigError::NotInRules("most".into())));
    sourceless.error_sources.pop();
    assert_eq!(sourceless.validate(), Err(ConfigError::Sink("[fd00:7::2]:9470".parse().unwrap())));
}

#[test]
fn sending_an_event_allocates_nothing() {
    let (mut switch, mut buffer, frame) =
        (Switch::new(config()).unwrap(), Buffer([0; 2048]), ipv4(77, 64, 1));
    let counted = allocation_counter::measure(|| {
        (0..4).for_each(|_| switch.receive(0, EDGE, &frame, &mut buffer))
    });
    assert_eq!((counted.count_total, switch.counters().ports[EDGE.index()].sent_frames), (0, 2));
}
