//! Random networks survive every format, and damaged files never panic.

use hitless_topology::{
    Link, Topology,
    read::{self, Format},
    strategy::{multigraph, multigraph_with_shared_risks, seeded},
};
use proptest::{collection::vec, prelude::*, sample::Index};

fn each_node(topology: &Topology, write: impl Fn(usize, &str, bool) -> String) -> Vec<String> {
    topology.nodes().iter().enumerate().map(|(id, n)| write(id, &n.name, n.is_lan)).collect()
}

/// `write` gets the link, its cost, its reverse cost and its risk groups.
fn each_link(
    topology: &Topology,
    write: impl Fn(&Link, u32, u32, String) -> String,
) -> Vec<String> {
    let write = |l: &Link| write(l, l.cost.get(), l.reverse_cost.get(), l.risk_groups.join("|"));
    topology.links().iter().map(write).collect()
}

/// Directed, with two edges for each link.
fn gml(topology: &Topology) -> String {
    let nodes = each_node(topology, |id, name, lan| {
        format!("node [ id {id} label \"{name}\" lan {} ]\n", u8::from(lan))
    });
    let edges = each_link(topology, |Link { from, to, .. }, cost, back, groups| {
        format!(
            "edge [ source {from} target {to} cost {cost} ]\n\
             edge [ source {to} target {from} cost {back} srlg \"{groups}\" ]\n"
        )
    });
    format!("graph [\ndirected 1\n{}{}]\n", nodes.concat(), edges.concat())
}

fn graphml(topology: &Topology) -> String {
    let keys = ["name", "lan", "weight", "reverse_cost", "srlg"]
        .map(|name| format!("<key id='k-{name}' attr.name='{name}'/>\n"));
    let data = |key: &str, value: &dyn ToString| {
        format!("<data key='k-{key}'>{}</data>", value.to_string())
    };
    let nodes = each_node(topology, |id, name, lan| {
        format!("<node id='{id}'>{}{}</node>\n", data("name", &name), data("lan", &lan))
    });
    let edges = each_link(topology, |Link { from, to, .. }, cost, back, groups| {
        let data = [data("weight", &cost), data("reverse_cost", &back), data("srlg", &groups)];
        format!("<edge source='{from}' target='{to}'>{}</edge>\n", data.concat())
    });
    format!(
        "<graphml>{}<graph>{}{}</graph></graphml>",
        keys.concat(),
        nodes.concat(),
        edges.concat()
    )
}

fn json(topology: &Topology) -> String {
    let nodes = each_node(topology, |id, name, lan| {
        format!(r#"{{"id":{id},"name":"{name}","lan":{lan}}}"#)
    });
    let links = each_link(topology, |Link { from, to, risk_groups, .. }, cost, back, _| {
        let costs = format!(r#""metric":{cost}.0,"reverse_cost":{back}"#);
        format!(r#"{{"source":{from},"target":{to},{costs},"srlg":{risk_groups:?}}}"#)
    });
    format!(r#"{{"links":[{}],"nodes":[{}]}}"#, links.join(",\n"), nodes.join(",\n"))
}

fn csv(topology: &Topology) -> String {
    let rows = each_link(topology, |link, cost, back, groups| {
        let (from, to) = (topology.node(link.from), topology.node(link.to));
        format!("{},\"{}\",{cost},{back},{groups},{}\n", from.name, to.name, to.is_lan)
    });
    format!("from,to,cost,reverse_cost,srlg,lan\n{}", rows.concat())
}

fn sndlib_native(topology: &Topology) -> String {
    let nodes = each_node(topology, |_, name, _| format!("{name}\n"));
    let links = each_link(topology, |link, cost, _, _| {
        let [from, to] = [link.from, link.to].map(|end| &topology.node(end).name);
        format!("L ( {from} {to} ) 0 0 {cost} 0 ( 1 2 )\n")
    });
    format!("?SNDlib native format\nNODES (\n{})\nLINKS (\n{})\n", nodes.concat(), links.concat())
}

fn sndlib_xml(topology: &Topology) -> String {
    let nodes = each_node(topology, |_, name, _| format!("<node id='{name}'/>\n")).concat();
    let links = each_link(topology, |link, cost, _, _| {
        let [from, to] = [link.from, link.to].map(|end| &topology.node(end).name);
        let ends = format!("<source>{from}</source><target>{to}</target>");
        format!("<link>{ends}<routingCost>{cost}</routingCost></link>\n")
    });
    let structure = format!("<nodes>{nodes}</nodes><links>{}</links>", links.concat());
    format!("<network><networkStructure>{structure}</networkStructure></network>")
}

fn read_back(text: &str, format: Format) -> Topology {
    let loaded = read::text("net".as_ref(), text).unwrap();
    assert_eq!((loaded.format, loaded.warnings), (format, Vec::new()));
    loaded.topology
}

const SPLINTERS: &[&str] = &[
    "",
    "[",
    "]",
    "{",
    "}",
    "(",
    ")",
    "<",
    ">",
    "</",
    "<!",
    "<![CDATA[",
    "&",
    "&#",
    ";",
    ",",
    ":",
    "\"",
    "'",
    "\\",
    "#",
    "\n",
    "\t",
    " ",
    "\0",
    "é",
    "\u{A0}",
    "\u{FEFF}",
    "-",
    ".",
    "0",
    "e99",
    "sep=",
];

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn graph_formats_keep_everything(topology in multigraph_with_shared_risks(12)) {
        prop_assert_eq!(&read_back(&gml(&topology), Format::Gml), &topology);
        prop_assert_eq!(&read_back(&graphml(&topology), Format::GraphMl), &topology);
        prop_assert_eq!(&read_back(&json(&topology), Format::NodeLinkJson), &topology);
    }

    #[test]
    fn tables_keep_all_but_the_node_order(topology in multigraph_with_shared_risks(12)) {
        let text = csv(&topology);
        prop_assert_eq!(csv(&read_back(&text, Format::Csv)), text);
    }

    #[test]
    fn sndlib_keeps_symmetric_networks(topology in multigraph(12)) {
        let topology = topology.with_costs(|id| (topology.link(id).cost, topology.link(id).cost));
        prop_assert_eq!(&read_back(&sndlib_native(&topology), Format::SndlibNative), &topology);
        prop_assert_eq!(&read_back(&sndlib_xml(&topology), Format::SndlibXml), &topology);
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn damaged_files_are_read_or_refused_at_a_line(
        topology in multigraph_with_shared_risks(3),
        edits in vec((any::<Index>(), 0..4usize, prop::sample::select(SPLINTERS)), 0..4),
        cut in any::<Option<Index>>(),
    ) {
        for write in [gml, graphml, json, csv, sndlib_native, sndlib_xml] {
            let mut text = write(&topology);
            for (place, removed, splinter) in &edits {
                let start = text.floor_char_boundary(place.index(text.len()));
                text.replace_range(start..text.floor_char_boundary(start + removed), splinter);
            }
            if let Some(cut) = cut {
                text.truncate(text.floor_char_boundary(cut.index(text.len())));
            }
            match read::text("net".as_ref(), &text) {
                Ok(loaded) => prop_assert!(!loaded.topology.nodes().is_empty()),
                Err(error) => {
                    let lines = 1..=text.lines().count().max(1);
                    prop_assert!(error.line().is_some_and(|line| lines.contains(&line)), "{error}");
                }
            }
        }
    }
}
