//! Random rules and packets.

use std::cell::Cell;

use hitless_cep::{Packet, Rules, p4, strategy};
use hitless_topology::strategy::seeded;
use proptest::{collection::vec, prelude::*, sample::Index, test_runner::TestRunner};

use crate::{detector, naive::Naive, raised};

#[test]
fn the_runtime_raises_what_a_naive_interpreter_does() {
    let [raised, expired, evicted] = [const { Cell::new(0) }; 3];
    let cases = (strategy::rules(), strategy::arrivals(120), 0..10_u64);
    let outcome = TestRunner::new(seeded(600)).run(&cases, |(text, arrivals, later)| {
        let (mut detector, mut naive) = (detector(&text), Naive::new(&text));
        for (index, arrival) in arrivals.iter().enumerate() {
            if index == 60 {
                detector.set_variable("a", later).unwrap();
                naive.variables.insert("$a", later);
            }
            let events = Vec::from_iter(
                detector.inspect(arrival.packet()).map(|event| (event.name, event.value)),
            );
            prop_assert_eq!(events, naive.inspect(arrival), "packet {}", index);
        }
        let counters = detector.counters();
        let total_expired = counters.events.iter().map(|event| event.expired).sum();
        prop_assert_eq!((total_expired, counters.evictions), (naive.expired, naive.evictions));
        raised
            .update(|total| total + counters.events.iter().map(|event| event.raised).sum::<u64>());
        expired.update(|total| total + total_expired);
        evicted.update(|total| total + counters.evictions);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    let seen = [raised, expired, evicted].map(Cell::into_inner);
    assert!(seen.iter().all(|&count| count > 1000), "the cases are too tame: {seen:?}");
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn extremes_are_those_of_the_last_values(size in 1..70_usize, ports in vec(any::<u16>(), 300)) {
        let mut detector = detector(&format!(
            "window w {{ size {size} value meta.port }} complex_event e {{ value min(w) << 16 | max(w) pattern [true] }}"
        ));
        for (number, value) in raised(&mut detector, ports.iter().map(|&port| Packet::new(&[]).on_port(port))) {
            let last = ports[number.saturating_sub(size)..number].iter().map(|&port| u64::from(port));
            prop_assert_eq!(value, Some(last.clone().min().unwrap() << 16 | last.max().unwrap()));
        }
    }

    #[test]
    fn no_packet_allocates(text in strategy::rules(), arrivals in strategy::arrivals(50), noise in vec(any::<u8>(), 0..99)) {
        let mut detector = detector(&text);
        let packets = arrivals.iter().map(strategy::Arrival::packet).chain([Packet::new(&noise)]);
        let counted = allocation_counter::measure(|| packets.for_each(|packet| _ = detector.inspect(packet).count()));
        prop_assert_eq!(counted.count_total, 0);
    }

    #[test]
    fn damaged_rules_compile_or_point_into_their_text(text in strategy::rules(), edits in vec(any::<[Index; 2]>(), 1..4)) {
        let mut words = Vec::from_iter(text.split(' '));
        for [place, other] in edits {
            let (place, other) = (place.index(words.len()), other.index(words.len()));
            words[place] = if other % 4 == 0 { "" } else { words[other] };
        }
        let text = words.join(" ");
        match text.parse::<Rules>() {
            Ok(rules) => prop_assert!(p4::generate(&rules).unwrap().source().contains("CepDetect")),
            Err(error) => prop_assert!(error.line() <= text.lines().count() && error.report("file").contains('^')),
        }
    }

    #[test]
    fn rules_are_stored_as_their_text(text in strategy::rules()) {
        let rules: Rules = serde_json::from_value(text.clone().into()).unwrap();
        prop_assert_eq!(serde_json::to_value(rules).unwrap(), text);
    }
}
