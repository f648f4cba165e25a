//! Generated rules in a user's program on BMv2, against their runtime.

use std::{
    fs,
    process::Command,
    time::{Duration, Instant},
};

use hitless_cep::{
    Detector, Event, Rules,
    p4::{self, Generated},
    strategy::{self, Arrival},
};
use hitless_p4runtime_driver::{
    Client, Entry, INDEX, Key, Notification, Options, PRIORITY, Update,
};
use hitless_target::PortId;
use hitless_topology::strategy::seeded;
use proptest::{prelude::*, strategy::ValueTree, test_runner::TestRunner};

use crate::bmv2::Bmv2;

const PACKETS: usize = 300;
const PATIENCE: Duration = Duration::from_secs(20);

/// The packet's number, and the event.
type Raised = (u64, String, Option<u64>, Vec<u8>);

fn owned(packet: u64, event: Event<'_>) -> Raised {
    (packet, event.name.into(), event.value, event.key.into())
}

async fn load(client: &mut Client, generated: &Generated) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("rules.p4"), generated.source()).unwrap();
    fs::write(folder.path().join("main.p4"), include_str!("with_rules.p4")).unwrap();
    let arguments = ["main.p4", "--Wdisable", "-o", "json", "--p4runtime-files", "info.bin"];
    let status = Command::new("p4c-bm2-ss").args(arguments).current_dir(&folder).status().unwrap();
    assert!(status.success(), "the program is in {:?}", folder.keep());
    let [info, json] = ["info.bin", "json"].map(|name| fs::read(folder.path().join(name)).unwrap());
    client.load(&info, &json, 1).await.unwrap();
    client.ask_for_digests("cep_events_t", 16, Duration::from_millis(1)).await.unwrap();
    let entries = generated.entries().into_iter().map(|entry| {
        let key = Key::new(entry.table).exact("state", entry.state).exact(PRIORITY, entry.priority);
        let key = key.ternary("predicates", entry.predicate, entry.predicate);
        Update::Insert(Entry::new(key).action(p4::GO).with("next", entry.next))
    });
    client.write(&Vec::from_iter(entries)).await.unwrap().all().unwrap();
}

/// The frame must come out as it went in.
async fn pass(switch: &Bmv2, Arrival { frame, port, time, .. }: &Arrival) {
    let sent = [&time.to_be_bytes()[..], &port.to_be_bytes(), &[0, 0, 0x88, 0xb5], frame].concat();
    switch.cables[0].send(&sent).unwrap();
    let (started, mut back) = (Instant::now(), switch.take());
    while back.is_empty() && started.elapsed() < PATIENCE {
        tokio::time::sleep(Duration::from_millis(1)).await;
        back = switch.take();
    }
    assert_eq!(back, [(PortId(1), sent)]);
}

/// Returns how many events both have raised.
async fn compare(switch: &Bmv2, client: &mut Client, rules: Rules, arrivals: &[Arrival]) -> usize {
    let generated = p4::generate(&rules).unwrap();
    load(client, &generated).await;
    let (mut detector, mut expected) = (Detector::new(rules), Vec::new());
    for (arrival, number) in arrivals.iter().zip(1..) {
        if number == PACKETS as u64 / 2 {
            let first = detector.rules().variables().next().unwrap().0.to_owned();
            detector.set_variable(&first, 3).unwrap();
            let entry = Entry::new(Key::default_of(p4::VARIABLES)).action(p4::ASSIGN);
            let entry = detector
                .variables()
                .fold(entry, |entry, (name, value)| entry.with(format!("var_{name}"), value));
            client.write(&[Update::Modify(entry)]).await.unwrap().all().unwrap();
        }
        expected.extend(detector.inspect(arrival.packet()).map(|event| owned(number, event)));
        pass(switch, arrival).await;
    }

    let mut raised = Vec::new();
    while raised.len() < expected.len()
        && let Ok(Ok(Notification::Digests { items, .. })) =
            tokio::time::timeout(PATIENCE, client.notification()).await
    {
        for item in items {
            let fields = Vec::from_iter(item.0.iter().map(|(_, value)| value.to().unwrap()));
            generated.read_digest(&fields, |event| raised.push(owned(fields[0], event))).unwrap();
        }
    }
    assert_eq!(raised, expected, "{}", generated.rules().source());
    // These show any event beyond those that were waited for.
    let cells = client.read_table(p4::COUNTERS).await.unwrap();
    let counted = |index| {
        let cell = cells.iter().find(|cell| cell.key.get(INDEX).unwrap().to() == Some(index));
        cell.unwrap().data.get("$packets").unwrap().to().unwrap()
    };
    assert_eq!(generated.counters(counted), *detector.counters(), "{}", generated.rules().source());
    expected.len()
}

/// `TEST_P4_RULES` asks for another number of random rules than 12.
#[tokio::test]
#[ignore = "it needs BMv2 and root"]
async fn generated_p4_raises_the_events_that_the_runtime_does() {
    let Some((switch, connection)) = Bmv2::start(2) else { return };
    let mut client = Client::connect(connection, Options::default()).await.unwrap();
    let count = std::env::var("TEST_P4_RULES").map_or(12, |text| text.parse().unwrap());
    let (mut runner, mut events) = (TestRunner::new(seeded(1)), 0);
    for case in 0..=count {
        let (random, arrivals) = (strategy::rules(), strategy::arrivals(PACKETS))
            .new_tree(&mut runner)
            .unwrap()
            .current();
        // The packets are small, and TCP goes to port 0.
        let listing = include_str!("../../../cep/tests/listing-5.1.cep")
            .replace("500", "35")
            .replace("80", "0");
        let text = if case == 0 { listing } else { random };
        let raised = compare(&switch, &mut client, text.parse().unwrap(), &arrivals).await;
        assert!(raised > 0 || case > 0);
        events += raised;
    }
    println!(
        "{events} events from listing 5.1 and {count} random files of rules, {PACKETS} packets each"
    );
    assert!(events > 10 * count);
}
