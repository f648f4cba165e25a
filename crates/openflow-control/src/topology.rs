//! The one view of the network that other modules work from.

use std::collections::BTreeMap;

use hitless_bus::{Attached, Context, Manifest, Message, Module, Subscription, SwitchId};

use crate::{Network, ONLY, Registered, network::Links};

/// Joins the registry's names and discovery's links into the [`Network`], and tells the operator
/// what changes. While discovery is away, this is its memory.
#[derive(Debug, Default)]
pub struct Topology {
    registered: BTreeMap<SwitchId, Attached>,
    links: Option<Links>,
    published: Option<Network>,
}

impl Module for Topology {
    fn manifest(&self) -> Manifest {
        Manifest::new("topology", ONLY)
            .subscribe(Subscription::to::<Registered>())
            .subscribe(Subscription::to::<Links>())
    }

    fn handle(&mut self, message: &Message, _: &mut Context) {
        if let Some(Registered(switch)) = message.decode() {
            self.registered.insert(switch.switch, switch);
        } else if let Some(Links(new)) = message.decode() {
            for forgotten in self.links.iter().flat_map(|old| old.0.missing_from(&new)) {
                self.registered.remove(&forgotten);
            }
            self.links = Some(Links(new));
        }
    }

    fn flush(&mut self, context: &mut Context) {
        let Some(Links(links)) = &self.links else { return };
        self.registered.retain(|id, own| own.is_connected || links.switches.contains_key(id));
        let mut new = links.clone();
        for (id, switch) in &mut new.switches {
            switch.name =
                self.registered.get(id).map_or_else(|| id.to_string(), |own| own.name.clone());
        }
        if self.published.as_ref() != Some(&new) {
            tell_changes(&self.published.take().unwrap_or_default(), &new, context);
            context.retain(&new);
            self.published = Some(new);
        }
    }
}

fn tell_changes(old: &Network, new: &Network, context: &mut Context) {
    for (id, switch) in &new.switches {
        match (old.switches.get(id).map(|old| old.answers), switch.answers) {
            (None | Some(true), false) => {
                context.warn(format!("{} does not answer, and keeps what it holds", switch.name));
            }
            (Some(false), true) => context.note(format!("{} answers again", switch.name)),
            _ => {}
        }
    }
    for forgotten in old.missing_from(new) {
        context.note(format!("{} ({forgotten}) has left, and is forgotten", old.name(forgotten)));
    }
    for (these, those, state) in [(old, new, "down"), (new, old, "up")] {
        for cable in these.cables.difference(&those.cables) {
            let [near, far] = cable.map(|end| these.describe(end));
            context.note(format!("link {state}: {near} to {far}"));
        }
    }
    let edges: usize = new.switches.values().map(|switch| switch.edge_ports().count()).sum();
    let (switches, links) = (new.switches.len(), new.cables.len());
    context.note(format!("switches: {switches}, links: {links}, edge ports: {edges}"));
}
