//! `hitless tg` on veths, with the kernel's bridge, router and tbf as the devices under test.

use std::{
    fs,
    os::fd::{AsRawFd, OwnedFd},
    sync::atomic::{AtomicBool, Ordering::SeqCst},
    thread,
    time::Duration,
};

use fastrand::Rng;
use nix::sys::{
    signal::Signal,
    socket::{MsgFlags, recv, send, setsockopt, sockopt},
};
use serde_json::{Value, json};

use crate::{
    site::{HITLESS, Site, eventually, example},
    stream::{FLAWLESS, Stream},
    with_root,
};

/// The generator's interfaces a and b lead to the same of the device. Neither end speaks by itself.
pub(crate) fn wire(site: &Site) {
    for member in ["tg", "device"] {
        site.add_namespace(member);
        site.sh(member, "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6");
    }
    site.add_cable("tg/a", "device/a");
    site.add_cable("tg/b", "device/b");
}

pub(crate) fn bridge(site: &Site) {
    wire(site);
    let members = "ip link set dev a master br; ip link set dev b master br";
    site.sh("device", &format!("ip link add name br up type bridge mcast_snooping 0; {members}"));
    // These hooks would drop frames that they do not like.
    site.sh(
        "device",
        "for hook in /proc/sys/net/bridge/*; do [ ! -e $hook ] || echo 0 > $hook; done",
    );
    eventually("the bridge forwards", || {
        site.sh("device", "bridge link").matches("forwarding").count() == 2
    });
}

fn tg(site: &Site, words: &str) -> Value {
    serde_json::from_str(&site.sh("tg", &format!("{HITLESS} tg {words} -i a -i b --json"))).unwrap()
}

fn run(site: &Site, words: &str) -> Value {
    tg(site, &format!("run {words}"))["statistics"][0].take()
}

fn received(site: &Site, member: &str, interface: &str) -> u64 {
    site.sh(member, &format!("cat /sys/class/net/{interface}/statistics/rx_packets"))
        .trim()
        .parse()
        .unwrap()
}

/// Passes frames on until told to end. Says how many it lost, let be overtaken, and doubled.
fn impair([from, to]: &[OwnedFd; 2], must_end: &AtomicBool) -> [u64; 3] {
    let (mut rng, mut injected, mut held) = (Rng::with_seed(7), [0; 3], Vec::new());
    let pass =
        |frame: &[u8]| assert_eq!(send(to.as_raw_fd(), frame, MsgFlags::empty()), Ok(frame.len()));
    let mut frame = [0; 2000];
    while !must_end.load(SeqCst) {
        let Ok(length) = recv(from.as_raw_fd(), &mut frame, MsgFlags::empty()) else {
            thread::sleep(Duration::from_millis(1));
            continue;
        };
        match rng.u8(..20) {
            0 => injected[0] += 1,
            1 => held.push(frame[..length].to_vec()),
            fate => {
                let copies = if fate == 2 { 2 } else { 1 };
                (0..copies).for_each(|_| pass(&frame[..length]));
                (injected[1], injected[2]) =
                    (injected[1] + held.len() as u64, injected[2] + copies - 1);
                held.drain(..).for_each(|frame| pass(&frame));
            }
        }
    }
    injected[0] += held.len() as u64;
    injected
}

with_root! {
    fn every_encapsulation_crosses_a_bridge(site) {
        bridge(site);
        let name = "=HYPERLINK(\\\"x\\\")";
        site.write("test.json", &example("encapsulations.json").replace("Every encapsulation", name));
        let result = run(site, "test.json --duration 1s --rate-scale 0.1 --csv out.csv");
        let mut all = 0;
        for (id, size) in (1..).zip([64, 132, 264, 521, 1104, 1330, 1436]) {
            let [sent, arrived] = ["1", "2"].map(|port| &result["streams"][port]["0"][u8::to_string(&id)]);
            let frames = sent["frames"]["tx"].as_u64().unwrap();
            assert!(frames == 1_000_000u64.div_ceil(8 * (size + 20)) || result["host"]["kept_up"] == false);
            assert_eq!([&arrived["frames"]["rx"], &arrived["rtt"]["n"], &arrived["lost"]], [frames, frames, 0]);
            assert_eq!(sent["rate_l2"]["tx"], arrived["rate_l2"]["rx"]);
            all += frames;
        }
        assert_eq!(received(site, "device", "a"), all);
        for table in ["frame_size", "frame_type_data"] {
            assert_eq!(result[table]["1"]["0"]["tx"], result[table]["2"]["0"]["rx"]);
        }
        let kinds = &result["frame_type_data"]["2"]["0"]["rx"];
        for (kind, id) in [("vlan", "2"), ("qinq", "3"), ("mpls", "4"), ("ipv6", "5"), ("vxlan", "6"), ("gtpu", "7")] {
            assert_eq!(kinds[kind], result["streams"]["2"]["0"][id]["frames"]["rx"], "{kind}");
        }
        let sheet = fs::read_to_string(site.path("out.csv")).unwrap();
        assert_eq!(sheet.lines().filter(|row| row.starts_with("\"'=HYPERLINK(\"\"x\"\")\",")).count(), 14);
    }

    fn the_three_counts_are_what_the_link_injected(site) {
        wire(site);
        let sockets = site.inside("device", || ["a", "b"].map(|name| hitless_linux::raw_socket(name).unwrap()));
        setsockopt(&sockets[0], sockopt::RcvBufForce, &(64 << 20)).unwrap();
        let must_end = AtomicBool::new(false);
        let (result, injected) = thread::scope(|scope| {
            let link = scope.spawn(|| impair(&sockets, &must_end));
            let result = scope.spawn(|| run(site, "--frame-rate 10000 --poisson --frame 64 --duration 2s --wait 1s")).join();
            must_end.store(true, SeqCst);
            (result.unwrap(), link.join().unwrap())
        });
        let counted = ["packet_loss", "out_of_order", "duplicates"].map(|count| &result[count]["2"]["0"]);
        assert_eq!(counted, injected);
        assert!(injected.iter().all(|&count| count > 300), "{injected:?}");
    }

    fn xdp_delivers_frames_of_any_length_in_order_and_counts_those_refused(site) {
        bridge(site);
        for member in ["tg", "device"] {
            site.sh(member, "ip link set dev a mtu 9000; ip link set dev b mtu 9000");
        }
        let sent_and_arrived = |result: &Value| ["1", "2"].map(|port| result["streams"][port]["0"]["1"]["frames"].clone());
        for length in [67, 2052, 2053] {
            let result = run(site, &format!("--xdp --frame-rate 3000 --frame {length} --duration 1s --wait 500ms"));
            let [sent, arrived] = sent_and_arrived(&result);
            assert!(sent["tx"].as_u64() > Some(1024) && sent["tx"] == arrived["rx"], "{length}: {result}");
            assert_eq!(result["out_of_order"]["2"]["0"], 0);
        }
        // The far end takes no frame of this length.
        site.sh("device", "ip link set dev a mtu 1000");
        for near_end in ["up", "down"] {
            site.sh("tg", &format!("ip link set dev a {near_end}"));
            let result = run(site, "--xdp --frame-rate 3000 --frame 1500 --duration 1s");
            assert_eq!(result["host"]["tx_refused"]["1"]["0"], sent_and_arrived(&result)[0]["tx"], "{result}");
        }
    }

    fn a_router_finds_the_receiver_by_arp_and_ndp(site) {
        wire(site);
        site.sh("device", "
            ip link set dev a address 02:00:00:00:00:aa
            echo 0 | tee /proc/sys/net/ipv6/conf/[ab]/accept_dad /proc/sys/net/ipv6/conf/[ab]/disable_ipv6
            echo 1 | tee /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv6/conf/all/forwarding
            ip address add 198.18.0.1/24 dev a; ip address add 2001:2::1/64 dev a nodad
            ip address add 198.19.0.1/24 dev b; ip address add 2001:2:0:1::1/64 dev b nodad");
        for addresses in ["", "--source 2001:2::2"] {
            let result = run(site, &format!("--frame-rate 100 --duration 500ms --next-hop 02:00:00:00:00:aa {addresses}"));
            let [sent, arrived] = ["1", "2"].map(|port| &result["streams"][port]["0"]["1"]["frames"]);
            assert!(sent["tx"] != 0 && sent["tx"] == arrived["rx"], "{addresses}: {sent} {arrived}");
        }
        // Other addresses are none of its business.
        let ask = "sleep 0.3; ! ping -c 1 -W 0.5 198.19.0.3";
        let mut asker = site.shell("device", ask).stdout(std::process::Stdio::null()).spawn().unwrap();
        run(site, "--frame-rate 10 --duration 1s");
        assert!(asker.wait().unwrap().success());
        assert!(!site.sh("device", "ip neighbour show 198.19.0.3").contains("lladdr"));
    }

    fn analysis_passes_others_traffic_on_and_counts_it(site) {
        ["tg", "left", "right"].into_iter().for_each(|member| site.add_namespace(member));
        for (end, member, address) in [("tg/a", "left", "10.0.0.1/24"), ("tg/b", "right", "10.0.0.2/24")] {
            site.add_cable(end, &format!("{member}/eth0"));
            site.sh(member, &format!("ip address add {address} dev eth0"));
        }
        let mut analyser = site.start("tg", &format!("{HITLESS} tg run --analyse --forward --duration 0 -i a -i b --json"));
        let stream = Stream::start(site, ["left", "right"], "10.0.0.2:5002");
        let first = stream.flows();
        assert_eq!(stream.since(first), FLAWLESS);
        site.sh("left", "ping -c 5 -i 0.01 -s 1472 10.0.0.2");
        analyser.signal(Signal::SIGINT);
        assert!(analyser.0.wait().unwrap().success());
        let result: Value = serde_json::from_slice(&fs::read(site.path("tg.log")).unwrap()).unwrap();
        let sizes = &result["statistics"][0]["frame_size"];
        let largest = json!({ "low": 1024, "high": 1518, "packets": 5 });
        for (port, way) in [("1", "rx"), ("2", "tx"), ("2", "rx"), ("1", "tx")] {
            assert_eq!(sizes[port]["0"][way][6], largest);
        }
    }

    fn what_this_host_cannot_do_is_not_the_devices_loss(site) {
        bridge(site);
        let result = run(site, "--rate 100Gbit/s --port-rate 100Gbit/s --frame 64 --duration 500ms");
        assert_eq!(result["host"]["kept_up"], false);
        assert!(result["warnings"][0].as_str().unwrap().contains("did not keep up"));

        site.sh("tg", "tc qdisc add dev a root tbf rate 1mbit burst 2000 limit 2000");
        let result = run(site, "--rate 10Mbit/s --duration 500ms");
        assert!(result["host"]["tx_refused"]["1"]["0"].as_u64().unwrap() > 100);
        assert_eq!(result["host"]["tx_refused"]["1"]["0"], result["streams"]["2"]["0"]["1"]["lost"]);
        assert_eq!(result["packet_loss"]["2"]["0"], 0);

        // An analyser that is held up overflows, and says so.
        site.sh("tg", "tc qdisc delete dev a root");
        let before = received(site, "tg", "b");
        let mut analyser = site.start("tg", &format!("{HITLESS} tg run --analyse --duration 0 -i b --json"));
        eventually("it listens", || site.sh("tg", "ip -details link show dev b").contains("promiscuity 1"));
        thread::sleep(Duration::from_millis(500));
        analyser.signal(Signal::SIGSTOP);
        while received(site, "tg", "b") - before < 40_000 {
            site.sh("tg", &format!("{HITLESS} tg run -i a --next-hop 02:00:00:00:00:02 --frame-rate 100000 --duration 500ms --wait 0"));
        }
        [Signal::SIGCONT, Signal::SIGINT].into_iter().for_each(|signal| analyser.signal(signal));
        assert!(analyser.0.wait().unwrap().success());
        let log = fs::read_to_string(site.path("tg.log")).unwrap();
        let (warning, result) = log.split_once('\n').unwrap();
        let result = serde_json::from_str::<Value>(result).unwrap()["statistics"][0].take();
        let counts = [&result["host"]["rx_dropped"]["1"]["0"], &result["streams"]["1"]["0"]["1"]["frames"]["rx"]];
        assert_eq!(counts.map(|count| count.as_u64().unwrap()).iter().sum::<u64>(), received(site, "tg", "b") - before);
        assert!(warning.contains("this host dropped"), "{warning}");
    }

    fn a_restarted_sender_is_no_fault_and_a_dead_path_no_result(site) {
        bridge(site);
        let mut analyser = site.start("tg", &format!("{HITLESS} tg run --analyse --duration 0 -i b --json"));
        eventually("it listens", || site.sh("tg", "ip -details link show dev b").contains("promiscuity 1"));
        for _ in 0..3 {
            site.sh("tg", &format!("{HITLESS} tg run -i a --next-hop 02:00:00:00:00:02 --frame-rate 1000 --duration 100ms --wait 0"));
        }
        analyser.signal(Signal::SIGINT);
        assert!(analyser.0.wait().unwrap().success());
        let result: Value = serde_json::from_slice(&fs::read(site.path("tg.log")).unwrap()).unwrap();
        let stream = &result["statistics"][0]["streams"]["1"]["0"]["1"];
        assert!(stream["frames"]["rx"].as_u64() > Some(100) && stream["duplicates"] == 0, "{stream}");

        site.sh("device", "ip link set dev b down");
        let warnings = run(site, "--frame-rate 100 --duration 100ms --wait 0")["warnings"].to_string();
        assert!(warnings.contains("port 2 (b) has been without a carrier"), "{warnings}");
        let said = site.sh("tg", &format!("! {HITLESS} tg rfc2544 -i a -i b --wait 0 2>&1"));
        assert!(said.contains("error: no frame of 64 bytes comes back"), "{said}");
    }

    fn rfc_2544_finds_a_bottleneck(site) {
        bridge(site);
        // With this overhead, tbf counts as layer 1 does. Its bucket and queue hold 30 ms together.
        site.sh("device", "tc qdisc add dev b root tbf rate 20mbit overhead 24 burst 50000 limit 25000");
        let common = "rfc2544 --sizes 512 --wait 200ms --repeats 1";
        let found = tg(site, &format!("{common} --max-rate 50Mbit/s --trial 3s --only throughput"));
        let throughput = &found["sizes"][0]["throughput"];
        assert!((19.6e6..=20.4e6).contains(&throughput["rate"].as_f64().unwrap()), "{throughput}");

        let only = "--only latency,frame-loss,back-to-back --resolution 10";
        let found = tg(site, &format!("{common} --max-rate 40Mbit/s --trial 500ms {only} --report out.html"));
        let result = &found["sizes"][0];
        let losses = result["frame_loss"].as_array().unwrap();
        let [sent, lost] = ["sent", "lost"].map(|count| losses[0][count].as_f64().unwrap());
        assert!((0.4..0.7).contains(&(lost / sent)) && losses[losses.len() - 1]["lost"] == 0, "{losses:?}");
        // At twice the rate, half of a burst has to wait or use the bucket: 143 frames.
        assert!((140..=330).contains(&result["back_to_back"]["frames"][0].as_u64().unwrap()), "{result}");
        assert_eq!(result["latency"][0]["rate"], result["throughput"]["rate"]);
        let page = fs::read_to_string(site.path("out.html")).unwrap();
        assert!(["Throughput", "Latency", "Frame loss", "Back-to-back"].iter().all(|title| page.contains(&format!("<h2>{title}"))));
    }
}
