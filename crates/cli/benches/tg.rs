//! The traffic generator beside trafgen and iperf3, in turns on one veth.
//!
//! It needs root, iproute2, nftables, iperf3 and netsniff-ng. `docs/benchmarks.md` has the method.

#[cfg(target_os = "linux")]
#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../tests/linux/site.rs"]
mod site;

fn main() {
    #[cfg(target_os = "linux")]
    linux::run();
    #[cfg(not(target_os = "linux"))]
    eprintln!("SKIPPED: this benchmark needs Linux");
}

#[cfg(target_os = "linux")]
mod linux {
    use std::{
        fs, thread,
        time::{Duration, Instant},
    };

    use serde_json::Value;

    use crate::site::{HITLESS, Running, Site};

    const ROUNDS: usize = 5;
    const WARM_UP: Duration = Duration::from_millis(700);
    const MAC: &str = "02:00:00:00:00:02";
    /// With the headers and the check sequence, 64 bytes.
    const PAYLOAD: usize = 18;
    const PACED: f64 = 10_000.0;

    fn ours(frame_rate: f64) -> String {
        format!(
            "{HITLESS} tg run -i eth0 --next-hop {MAC} --destination 198.18.0.1 --frame 64 --frame-rate {frame_rate} --duration 20s --wait 0"
        )
    }

    fn trafgen(options: &str) -> String {
        // These keep it from changing the machine's settings.
        format!(
            "trafgen --dev eth0 --conf frame --cpus 1 --no-sock-mem --notouch-irq --no-cpu-stats {options}"
        )
    }

    fn iperf3(options: &str) -> String {
        format!("iperf3 --client 198.18.0.1 --udp --length {PAYLOAD} --time 20 {options}")
    }

    /// The sender has the first core, and whatever receives the second.
    fn sending(site: &Site, command: &str) -> [Running; 2] {
        let server = site.start("sink", "taskset -c 1 iperf3 --server --bind 198.18.0.1");
        thread::sleep(WARM_UP / 4);
        // trafgen forks, so it gets a namespace of processes that all end with it.
        let sender =
            site.start("source", &format!("unshare --pid --kill-child taskset -c 0 {command}"));
        thread::sleep(WARM_UP);
        [sender, server]
    }

    fn frame_rate(site: &Site, command: &str) -> f64 {
        let _running = sending(site, command);
        let read = || {
            let table = fs::read_to_string("/proc/thread-self/net/dev").unwrap();
            let counts = table.split_once("eth0:").unwrap().1;
            (counts.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap(), Instant::now())
        };
        site.inside("sink", || {
            let (before, (), after) = (read(), thread::sleep(Duration::from_secs(2)), read());
            (after.0 - before.0) / (after.1 - before.1).as_secs_f64()
        })
    }

    /// By the receiving kernel's timestamps.
    fn gaps(site: &Site, command: &str) -> Value {
        let _running = sending(site, command);
        let output = site.sh(
            "sink",
            &format!(
                "taskset -c 1 {HITLESS} tg run -i eth0 --analyse --duration 4s --wait 0 --json"
            ),
        );
        let mut result = serde_json::from_str::<Value>(&output).unwrap()["statistics"][0].take();
        let dropped = &result["host"]["rx_dropped"]["1"]["0"];
        if dropped != 0 {
            println!("  (the analyser has missed {dropped} frames)");
        }
        result["iats"]["1"]["0"]["rx"].take()
    }

    fn median(mut samples: Vec<f64>) -> f64 {
        samples.sort_by(f64::total_cmp);
        samples[samples.len() / 2]
    }

    fn wire(site: &Site) {
        for member in ["source", "sink"] {
            site.add_namespace(member);
            site.sh(member, "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6");
        }
        site.add_cable("source/eth0", "sink/eth0");
        site.sh("source", "ip address add 198.18.0.2/24 dev eth0");
        site.sh(
            "sink",
            &format!("ip link set eth0 address {MAC}; ip address add 198.18.0.1/24 dev eth0"),
        );
        // All three senders' frames end here, so that iperf3's cost no more to receive.
        let rule =
            format!("type filter hook prerouting priority raw; udp length {} drop;", PAYLOAD + 8);
        site.write("rules", &format!("table ip sink {{\n chain early {{\n {rule}\n }}\n}}\n"));
        site.sh("sink", "nft --file rules");
        let headers = format!(
            "eth(da={MAC}), ipv4(sa=198.18.0.2, da=198.18.0.1, ttl=64), udp(sp=50081, dp=50083)"
        );
        site.write("frame", &format!("{{ {headers}, fill(0, {PAYLOAD}) }}"));
    }

    pub(crate) fn run() {
        let Some(site) = &Site::new("the generator's benchmark") else { return };
        wire(site);
        println!("million frames a second of 64 bytes, and ours with --xdp and without over that");
        let cases = [
            ("hitless --xdp", ours(14e6) + " --xdp"),
            ("hitless", ours(14e6)),
            ("trafgen", trafgen("")),
            ("iperf3", iperf3("--bitrate 0")),
        ];
        let rounds = Vec::from_iter(
            (0..ROUNDS).map(|_| cases.each_ref().map(|case| frame_rate(site, &case.1))),
        );
        let rates =
            [0, 1, 2, 3].map(|case| median(rounds.iter().map(|round| round[case]).collect()));
        for ((name, _), rate) in cases.iter().zip(rates) {
            println!(
                "  {name:<14} {:>7.3} {:>7.2} {:>7.2}",
                rate / 1e6,
                rates[0] / rate,
                rates[1] / rate
            );
        }

        println!("the error of the rate in percent, at a share of our most: median and worst");
        let plain = [0.001, 0.01, 0.1, 0.25, 0.5].map(|share| (share, rates[1], ""));
        for (share, most, option) in
            plain.into_iter().chain([0.01, 0.5].map(|share| (share, rates[0], " --xdp")))
        {
            let wanted = (share * most).round();
            let error = |_| {
                100.0
                    * (1e9
                        / gaps(site, &(ours(wanted) + option))["mean"].as_f64().unwrap()
                        / wanted
                        - 1.0)
                        .abs()
            };
            let errors = Vec::from_iter((0..3).map(error));
            println!(
                "  {share:<10} {:>7.4} {:>7.4}{option}",
                median(errors.clone()),
                errors.into_iter().fold(0.0, f64::max)
            );
        }

        println!("gaps in µs at {PACED} frames a second: mean, deviation, mean error, median, 99%");
        let bitrate = format!("--bitrate {}", PACED * 8.0 * PAYLOAD as f64);
        for (name, command) in [
            ("hitless", ours(PACED)),
            ("trafgen --rate", trafgen(&format!("--rate {PACED}pps"))),
            ("trafgen --gap", trafgen("--gap 100us")),
            ("iperf3", iperf3(&bitrate)),
            ("iperf3 --pacing-timer", iperf3(&format!("{bitrate} --pacing-timer 100"))),
        ] {
            let runs = Vec::from_iter((0..3).map(|_| gaps(site, &command)));
            let figure =
                |key| median(runs.iter().map(|run| run[key].as_f64().unwrap() / 1000.0).collect());
            let figures =
                ["mean", "std", "mae", "p50", "p99"].map(|key| format!("{:>9.2}", figure(key)));
            println!("  {name:<22}{}", figures.concat());
        }
    }
}
