//! Membership and cluster learning, with the controller in the loop.

use hitless_controller::Controller;
use hitless_deployment::Deployment;
use hitless_sim::{Outcome, Simulator};
use hitless_target::{Multicast, Target};
use hitless_topology::read;

const MS: u64 = 1_000_000;

/// A hub, and host `hN` at leaf `nN` for N from 0 to 6.
fn star(rest: &str) -> Deployment {
    let links: String = (0..7).map(|n| format!("n{n},hub\n")).collect();
    let host = |n| {
        format!(
            "[[host]]\nname = 'h{n}'\nat = 'n{n}'\naddress = ['10.0.{n}.2/24', 'fd00:{n}::2/64']\n"
        )
    };
    let topology = read::text("net.csv".as_ref(), &format!("from,to\n{links}")).unwrap().topology;
    let text = format!("{rest}\n{}", (0..7).map(host).collect::<String>());
    Deployment::with_topology("test".as_ref(), &text, topology).unwrap()
}

/// A group that `h0` sends to.
fn group(address: &str, receivers: &str, packets_per_second: u64, rest: &str) -> String {
    let rate = packets_per_second * 128;
    format!(
        "[[multicast]]\ngroup = '{address}'\nsource = 'h0'\n{receivers}\n\
         [[traffic]]\nname = '{address} {rest}'\nfrom = 'h0'\nto = '{address}'\nsize = 16\nrate = '{rate}bps'\n{}\n",
        rest.replace(", ", "\n")
    )
}

/// The measurements, and each switch's last multicast configuration.
fn run(deployment: &Deployment) -> (Outcome, Vec<Multicast>) {
    let mut network = Simulator::new(deployment, 1);
    Controller::new(deployment).run(&mut network).unwrap();
    let configs = deployment
        .topology()
        .routers()
        .map(|node| network.config(node).unwrap().1.multicast)
        .collect();
    (network.finish().unwrap(), configs)
}

fn frames_to_host(deployment: &Deployment, outcome: &Outcome, host: usize) -> u64 {
    let host = &deployment.hosts()[host];
    outcome.switches[host.at.index()].ports[deployment.host_port(host.id).index()].sent_frames
}

#[test]
fn a_host_gets_a_group_from_its_join_until_just_after_its_leave() {
    for address in ["239.1.1.1", "ff3e::1"] {
        let events = format!(
            "event = [{{ at = '1s', join = ['h1', '{address}'] }}, {{ at = '3s', leave = ['h1', '{address}'] }}]"
        );
        let deployment =
            star(&format!("{events}\n{}", group(address, "", 1000, "duration = \"9s\"")));
        let (outcome, configs) = run(&deployment);
        let flow = &outcome.flows[0];
        assert_eq!((flow.sent, flow.duplicates), (2000, 0));
        assert!(
            (86 * MS..=88 * MS).contains(&flow.outage) && flow.lost * MS == flow.outage,
            "the controller's delay"
        );
        // The last-member queries go unanswered for two more seconds.
        assert!((3910..3920).contains(&frames_to_host(&deployment, &outcome, 1)));
        assert_eq!(
            frames_to_host(&deployment, &outcome, 2),
            2,
            "a general query for each IP version"
        );
        let knows_group: Vec<_> = configs
            .iter()
            .map(|config| config.ingress.len() + config.static_members.len())
            .collect();
        assert_eq!(knows_group, [1, 0, 0, 0, 0, 0, 0, 0]);
        assert!(configs[0].ingress.values().all(|ingress| ingress.receivers.is_empty()));
    }
}

#[test]
fn a_member_that_answers_queries_never_expires() {
    for address in ["239.1.1.1", "ff3e::1"] {
        let join = format!("event = [{{ at = 0, join = ['h1', '{address}'] }}]");
        let deployment = star(&format!(
            "{join}\n{}",
            group(address, "", 1, "start = \"1s\", duration = \"900s\"")
        ));
        let flow = run(&deployment).0.flows.remove(0);
        assert_eq!((flow.sent, flow.lost), (900, 0));
    }
}

#[test]
fn a_switch_that_returns_asks_for_its_members() {
    for back in [3, 400] {
        let events = format!(
            "event = [{{ at = '1s', node_down = 'n1' }}, {{ at = '2s', join = ['h1', '239.1.1.1'] }}, {{ at = '{back}s', node_up = 'n1' }}]"
        );
        let traffic =
            group("239.1.1.1", "", 10, &format!("start = \"{back}s\", duration = \"5s\""));
        assert_eq!(run(&star(&format!("{events}\n{traffic}"))).0.flows[0].lost, 1);
    }
}

#[test]
fn a_static_receiver_gets_only_its_own_sender() {
    let other = "[[multicast]]\ngroup = '239.1.1.1'\nsource = 'h2'\nreceivers = ['extra']\n\
                 [[host]]\nname = 'extra'\nat = 'n1'\naddress = '10.9.0.2/24'";
    let deployment = star(&format!(
        "{other}\n{}",
        group("239.1.1.1", "receivers = ['h1']", 100, "duration = \"1s\"")
    ));
    let outcome = run(&deployment).0;
    assert_eq!(
        (outcome.flows[0].received, frames_to_host(&deployment, &outcome, 0)),
        (100, 1),
        "host 0, the extra one, gets just a query"
    );
}

#[test]
fn a_stream_of_joins_does_not_hold_up_a_changeover() {
    let join = |n| format!("{{ at = '{}ms', join = ['h2', '239.2.0.{n}'] }},", 1 + 5 * n);
    let joins: String = (0..200).map(join).collect();
    let groups: String = (0..200)
        .map(|n| format!("[[multicast]]\ngroup = '239.2.0.{n}'\nsource = 'h0'\n"))
        .collect();
    let flap = "{ at = '100ms', link_down = 1 }, { at = '200ms', link_up = 1 }";
    let traffic = group("239.1.1.1", "receivers = ['h1']", 1000, "duration = \"1s\"");
    let deployment =
        star(&format!("timing.update = '20ms'\nevent = [{joins} {flap}]\n{groups}{traffic}"));
    // The link's 100 ms, the controller's 86, and at most six rounds.
    assert!(run(&deployment).0.flows[0].outage < 310 * MS);
}

#[test]
fn whole_frames_can_be_carried() {
    let deployment = star(&group(
        "239.1.1.1",
        "receivers = ['h1', 'h2']\npayload = 'ethernet'",
        100,
        "duration = \"1s\"",
    ));
    let received: Vec<_> = run(&deployment).0.flows.iter().map(|flow| flow.received).collect();
    assert_eq!(received, [100, 100]);
}

#[test]
fn clusters_follow_the_traffic_and_no_packet_is_lost_or_doubled() {
    // Eight groups allow two clusters of three ports, but not four.
    let early = "duration = \"2s\"";
    let late = "start = \"2s\", duration = \"2s\"";
    let groups = [("1, 2, 3", early), ("4, 5, 6", early), ("1, 3, 5", late), ("2, 4, 6", late)];
    let groups = groups.iter().enumerate().map(|(n, (hosts, time))| {
        let hosts: Vec<_> = hosts.split(", ").map(|host| format!("h{host}")).collect();
        group(&format!("239.0.0.{n}"), &format!("receivers = {hosts:?}"), 1000, time)
    });
    let groups: String = groups.collect();
    let (outcome, configs) = run(&star(&format!(
        "bier.clusters = {{ groups = 8, sample_every = 1, samples = 100 }}\n{groups}"
    )));
    assert!(outcome.flows.iter().all(|flow| (flow.received, flow.duplicates) == (2000, 0)));
    let mut learnt: Vec<Vec<_>> =
        configs[1].clusters.sets().iter().map(|set| set.iter().collect()).collect();
    learnt.sort();
    assert_eq!(learnt, [[1, 3, 5], [2, 4, 6]]);
    let unclustered = run(&star(&groups)).0.switches[1].recirculations;
    assert_eq!(unclustered, 8000 * 2);
    assert!(
        outcome.switches[1].recirculations < unclustered / 8,
        "{}",
        outcome.switches[1].recirculations
    );
}
