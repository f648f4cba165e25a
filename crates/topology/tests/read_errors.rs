//! Bad and oversized files are refused with a line and a cause.

use hitless_topology::{Topology, input::MAX_FILE_BYTES, read};

#[track_caller]
fn refused(text: &str, line: usize, cause: &str) {
    let error = read::text("net".as_ref(), text).unwrap_err();
    assert!(error.line() == Some(line) && error.cause().contains(cause), "{error}");
    assert!(error.cause().len() < 300, "{error}");
}

/// Each graph format with two nodes on lines 1 and 2, and a link from `alpha` on line 3.
fn in_every_format(second: &str, target: &str, cost: &str) -> [String; 5] {
    [
        format!(
            "graph [ node [ id alpha ]\nnode [ id {second} ]\n\
             edge [ source alpha target {target} cost {cost} ] ]"
        ),
        format!(
            "<graphml><graph><node id='alpha'/>\n<node id='{second}'/>\n<edge source='alpha' \
             target='{target}'><data key='cost'>{cost}</data></edge></graph></graphml>"
        ),
        format!(
            "{{\"nodes\": [{{\"id\": \"alpha\"}},\n{{\"id\": \"{second}\"}}], \"links\": [\n\
             {{\"source\": \"alpha\", \"target\": \"{target}\", \"cost\": \"{cost}\"}}]}}"
        ),
        format!("NODES ( alpha\n{second} )\nLINKS ( L ( alpha {target} ) 0 0 {cost} 0 ( ) )"),
        format!(
            "<network><node id='alpha'/>\n<node id='{second}'/>\n<link><source>alpha</source>\
             <target>{target}</target><routingCost>{cost}</routingCost></link></network>"
        ),
    ]
}

#[test]
fn unknown_nodes_get_a_suggestion() {
    for text in in_every_format("bravo", "brvao", "1") {
        refused(&text, 3, r#"unknown node "brvao"; did you mean "bravo"?"#);
    }
}

#[test]
fn repeated_ids_are_refused() {
    for text in in_every_format("alpha", "alpha", "1") {
        refused(&text, 2, r#"id "alpha" is repeated"#);
    }
}

#[test]
fn bad_costs_are_refused() {
    for (cost, cause) in [
        ("-3", "is not positive"),
        ("4294967296", "is too large"),
        ("NaN", "is not a number"),
        ("1e-9", "too small"),
        ("high", "\"high\""),
    ] {
        for text in in_every_format("b", "b", cost) {
            refused(&text, 3, cause);
        }
        refused(&format!("from,to,cost\n\na,b,{cost}"), 3, cause);
    }
    refused("from,to,cost,reverse_cost\na,b,1,0", 2, r#"reverse_cost "0" is not positive"#);
}

#[test]
fn no_truncated_graph_is_accepted() {
    for text in in_every_format("b", "b", "1") {
        assert_eq!(read::text("net".as_ref(), &text).unwrap().topology.links().len(), 1);
        for length in 0..text.len() {
            let start = &text[..length];
            refused(start, start.trim_end().lines().count().max(1), "");
        }
    }
}

#[test]
fn files_without_a_network_are_refused() {
    refused(" \n", 1, "the file is empty");
    for text in ["graph [ ]", "<graphml/>", "<network/>", r#"{"nodes":[],"links":[]}"#, "from,to"] {
        refused(text, 1, "the file has no nodes");
    }
    for text in ["hello", "hello, world", "left,right\na,b", "u,v,w\na,b,1"] {
        refused(text, 1, "the format is not recognized");
    }
    refused("<html/>", 1, "the root element is \"html\"");
    refused("[1, 2]", 1, "found an array");
}

#[test]
fn mistakes_in_graph_files_are_named() {
    refused("graph [ node [ id 1\nnode [ id 2 ] ] ]", 2, "a `]` is missing");
    refused("graph [ node [ id 1 ] ]\nedge [ source 1 ]", 2, "outside `graph [ ]`");
    refused("graph [ node [ id 1 ]\nedge [ source 1 ] ]", 2, "the link has no target");
    refused("graph [ node [ id 1\nid 2 ] ]", 2, "contradicts the earlier \"1\"");
    refused("graph [ node [ id 1 ] ]\ngraph [ ]", 2, "second graph");
    refused(
        "graph [ directed 1 node [id 1] node [id 2]\nedge [source 1 target 2 reverse_cost 5]
         edge [source 2 target 1 cost 6] ]",
        2,
        "differs from the cost of the opposite edge",
    );
    refused("{\"nodes\": [],\n\"egdes\": []}", 2, "did you mean \"edges\"?");
    refused("{\"nodes\": [{\"id\": 1},\n]}", 2, "expected `{`, found \"]\"");
    refused("<graphml><graph>\n<node id='a'><data key='d0'/></node>", 2, "not declared for nodes");
    refused("<graphml><graph><node id='a'>\n<graph/>", 2, "nested graphs");
    refused("<graphml><graph>\n</graphml>", 2, "malformed XML");
}

#[test]
fn mistakes_in_tables_are_named() {
    refused("title\nfrom,to,cots\na,b,1", 2, r#"unknown column "cots"; did you mean "cost"?"#);
    refused("form,to\na,b", 1, "did you mean \"from\"?");
    refused("from,to,Cost (EUR)\na,b,1", 1, "did you mean \"cost\"?");
    refused("from,cost\na,1", 1, "no column \"to\"");
    refused("from,source,to\na,b,c", 1, "mean the same");
    refused("from,to\na,b\nc", 3, "no \"to\" node");
    refused("from,to,cost\na,b,1,5", 2, "beyond the last column");
    refused("from;to;cost\na;b;1.000", 2, "thousands or decimals");
    refused("from,to,note\na,b,\"open\nb,c,x\n", 2, "never closed");
    refused("from,to\na,\"b\nb,\"c\n", 2, "spans lines");
    refused("from,to,delay\na,b,3 weeks", 2, "unknown unit");
    refused("from,to,lan\na,x,1\nx,y,1", 3, "joins the LANs");
}

#[test]
fn deep_nesting_is_refused() {
    for (start, level) in [
        ("graph [", " a ["),
        ("{\"a\":", "["),
        ("<graphml>", "<a>"),
        ("<network>", "<nodes>"),
        ("META (", "("),
    ] {
        refused(&(start.to_owned() + &level.repeat(100_000)), 1, "deeper than the limit of 64");
    }
}

#[test]
fn declared_entities_are_not_expanded() {
    let text = "<!DOCTYPE graphml [<!ENTITY a 'aaaa'><!ENTITY b '&a;&a;'>]>\n\
                <graphml><graph><node id='1'><data key='label'>&b;</data></node></graph></graphml>";
    refused(text, 2, "entity \"b\" is not built into XML");
}

#[test]
fn sizes_are_limited() {
    let nodes: String = (0..=Topology::MAX_NODES).map(|id| format!("node [id {id}]\n")).collect();
    refused(&format!("graph [ {nodes} ]"), Topology::MAX_NODES + 1, "more than 65535 nodes");
    refused(&format!("graph [ node [ id {} ] ]", "9".repeat(2000)), 1, "limit of 1024 bytes");
    refused(&format!("graph [ edge [ {} ] ]", "srlg 1 ".repeat(2000)), 1, "limit of 1024 bytes");
    refused(&format!("from,to\na,b{}", ",".repeat(1 << 20)), 2, "over 65536 bytes");
    let error = read::text("net".as_ref(), &" ".repeat(MAX_FILE_BYTES + 1)).unwrap_err();
    assert_eq!(error.to_string(), "net: the file is larger than the limit of 64 MiB");
}
