//! Labs whose switches are BMv2 with our program.

use std::{
    env,
    io::{self, Write},
    net::{Ipv4Addr, UdpSocket},
    time::Duration,
};

use crate::{
    site::{FILE, Site, eventually},
    stream::{FLAWLESS, Stream},
    with_root,
};

/// BMv2 is slow, and its threads may keep the hellos waiting.
pub(crate) const PATIENT: &str = "\n[timing]\nsilent_detection = '3s'\n";
const GAP: Duration = Duration::from_millis(40);

pub(crate) fn has_tools() -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    let is_there = |tool| env::split_paths(&path).any(|folder| folder.join(tool).is_file());
    let has_all = ["simple_switch_grpc", "p4c-bm2-ss"].into_iter().all(is_there);
    if !has_all {
        _ = writeln!(io::stderr(), "SKIPPED a lab on BMv2: it or its compiler is not on the PATH");
    }
    has_all
}

fn up(site: &Site) {
    site.describe_square(PATIENT);
    assert_eq!(site.json(&["up", FILE, "--target", "bmv2"])["problems"], serde_json::json!([]));
}

with_root! {
    fn ping_and_multicast_sockets_survive_a_cut(site) {
        if !has_tools() {
            return;
        }
        up(site);
        for to in ["10.0.1.1", "10.0.2.2", "fd00:2::2"] {
            assert!(site.sh("camera", &format!("ping -c1 -W20 -s1400 {to}")).contains(" 1 received"));
        }
        crate::traffic::transfer_of(site, 100_000, ["camera", "screen"], "10.0.2.2:5001", || ());
        let _member = site.inside("screen", || {
            let socket = UdpSocket::bind("0.0.0.0:0").unwrap();
            socket.join_multicast_v4(&Ipv4Addr::new(239, 1, 1, 1), &Ipv4Addr::UNSPECIFIED).unwrap();
            socket
        });
        let streams = ["239.1.1.1:5004", "10.0.2.2:5002"].map(|to| Stream::paced(site, ["camera", "screen"], to, GAP));
        let firsts = streams.each_ref().map(Stream::flows);

        // Nothing but fast reroute can save them.
        site.kill("controller");
        let mut ping = site.start("camera", "ping -c100 -i0.05 -W20 10.0.2.2");
        let log = || std::fs::read_to_string(site.path("camera.log")).unwrap_or_default();
        eventually("ping is under way", || log().contains("icmp_seq=20 "));
        site.sh("north", "ip link set link0 down");
        assert!(ping.0.wait().unwrap().success());
        let replies = log().matches("bytes from").count();
        let [group, protected] = [0, 1].map(|index| streams[index].since(firsts[index]));
        println!("{replies} of 100 pings; multicast: {group:?}; 1+1: {protected:?}");
        assert!(replies >= 90 && !log().contains("DUP"), "{}", log());
        assert!(group.lost <= 10 && group.duplicates == 0);
        assert_eq!(protected, FLAWLESS);
        assert!(site.member("west")["rerouted"].as_u64().unwrap() > 100);
    }

    fn a_killed_switch_comes_back_and_down_leaves_no_process(site) {
        if !has_tools() {
            return;
        }
        up(site);
        site.kill("east");
        assert_eq!(site.json(&["up", FILE, "--target", "bmv2"])["problems"], serde_json::json!([]));
        eventually("the host is reached", || site.shell("camera", "ping -c1 -W1 10.0.2.2").output().unwrap().status.success());
        let processes = site.sh("east", &format!("ip netns pids {}", site.namespace("west")));
        assert_eq!(processes.lines().count(), 2);
        site.json(&["down", FILE]);
        let runs = |id| std::fs::read(format!("/proc/{id}/cmdline")).is_ok_and(|line| !line.is_empty());
        eventually("the agent and BMv2 end", || !processes.lines().any(runs));
    }

    fn run_plays_a_cut_and_the_controller_follows(site) {
        if !has_tools() {
            return;
        }
        site.describe_square(&format!("{PATIENT}
            [[traffic]]\nname = 'f'\nfrom = 'camera'\nto = 'screen'\nrate = '40kbit/s'\nsize = 100\nduration = '6s'
            [[event]]\nat = '1s'\nlink_down = ['west', 'north']
            [[event]]\nat = '3s'\nlink_up = ['west', 'north']"));
        let run = site.json(&["run", FILE, "--target", "bmv2"]);
        let count = |key: &str| run["flows"][0][key].as_u64().unwrap();
        assert!(count("sent") == 300 && count("lost") <= 10 && count("duplicates") == 0, "{run}");
    }
}
