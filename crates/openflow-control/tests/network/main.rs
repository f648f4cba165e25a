//! All the modules together, on model switches in virtual time.

mod departures;
mod discovery;
mod fabric;
mod multicast;
mod unicast;

use std::{
    cell::{RefCell, RefMut},
    collections::BTreeMap,
    rc::Rc,
};

use fabric::{Adapter, End, Fabric};
use hitless_bus::{Module, ModuleId, Simulation};
use hitless_openflow_control::*;
use hitless_tree_update::Method;

const MILLISECOND: u64 = 1_000_000;
const SECOND: u64 = 1_000_000_000;
const MODULES: [&str; 7] =
    ["registry", "discovery", "topology", "routing", "hosts", "forwarding", "multicast"];

struct Lab {
    bus: Simulation,
    fabric: Rc<RefCell<Fabric>>,
    /// An adapter's name is its switch's number.
    modules: BTreeMap<String, ModuleId>,
    method: Method,
    network: Network,
}

impl Lab {
    fn ring(size: usize) -> Self {
        Self::new(size, &Vec::from_iter((0..size).map(|one| (one, (one + 1) % size))))
    }

    fn new(size: usize, links: &[(usize, usize)]) -> Self {
        let mut lab = Self {
            bus: Simulation::new(),
            fabric: Rc::new(RefCell::new(Fabric::new(size, links))),
            modules: BTreeMap::new(),
            method: Method::Hybrid,
            network: Network::default(),
        };
        (0..size).for_each(|switch| lab.start(&switch.to_string()));
        MODULES.into_iter().for_each(|name| lab.start(name));
        lab.bus.run_for(4 * SECOND);
        lab
    }

    fn start(&mut self, name: &str) {
        let module: Box<dyn Module> = match name {
            "registry" => Box::new(Registry::default()),
            "discovery" => Box::new(Discovery::default()),
            "topology" => Box::new(Topology::default()),
            "routing" => Box::new(Routing::new(DEFAULT_SETTLE)),
            "hosts" => Box::new(Hosts::default()),
            "forwarding" => Box::new(Forwarding::new("first")),
            "multicast" => Box::new(Multicast::new(self.method)),
            switch => Box::new(Adapter::new(self.fabric.clone(), switch.parse().unwrap())),
        };
        self.modules.insert(name.into(), self.bus.add_boxed(module));
    }

    fn kill(&mut self, name: &str) {
        self.bus.kill(self.modules[name]);
    }

    fn fabric(&self) -> RefMut<'_, Fabric> {
        self.fabric.borrow_mut()
    }

    fn counter(&self, module: &str, counter: &str) -> u64 {
        let report = self.bus.report(self.modules[module]);
        report.modules[0].counters.get(counter).copied().unwrap_or(0)
    }

    fn network(&mut self) -> &Network {
        if let Some(latest) = self.bus.take().pop() {
            self.network = latest;
        }
        &self.network
    }

    /// The hosts that have this very frame after a time, once for each copy.
    fn send(&mut self, from: End, frame: &[u8], wait: u64) -> Vec<End> {
        self.fabric().delivered.clear();
        self.fabric().receive(from, frame, 0);
        if wait > 0 {
            self.bus.run_for(wait);
        }
        let delivered = std::mem::take(&mut self.fabric().delivered).into_iter();
        let mut ends = Vec::from_iter(delivered.filter(|one| one.1 == frame).map(|one| one.0));
        ends.sort_unstable();
        ends
    }

    /// Runs for so many milliseconds, and calls `check` more often than any switch changes.
    fn watch(&mut self, milliseconds: u64, mut check: impl FnMut(&mut Self)) {
        for _ in 0..milliseconds / 5 {
            self.bus.run_for(5 * MILLISECOND);
            check(self);
        }
    }

    /// Kills and restarts each module and adapter in turn, and then all the modules at once.
    fn survive_restarts(&mut self, mut check: impl FnMut(&mut Self)) {
        let each = self.modules.keys().map(|name| vec![name.clone()]);
        for names in Vec::from_iter(each.chain([MODULES.map(String::from).into()])) {
            names.iter().for_each(|name| self.kill(name));
            self.watch(4000, &mut check);
            names.iter().for_each(|name| self.start(name));
            self.watch(4000, &mut check);
        }
    }
}

fn mac(host: usize) -> [u8; 6] {
    [2, 0, 0, 0, (host >> 8) as u8, host as u8]
}

fn frame(from: usize, to: [u8; 6]) -> Vec<u8> {
    [&to[..], &mac(from), &[0x88, 0xb5], b"data"].concat()
}
