//! The list of switches.

use std::collections::BTreeMap;

use hitless_bus::{
    Attached, Context, Event, Manifest, Message, Module, Subject, Subscription, SwitchId,
};
use serde::{Deserialize, Serialize};

use crate::{Network, ONLY};

/// An adapter's last word on a switch, which outlives the adapter. It is retained for each switch,
/// so a restarted registry that knows of fewer takes nothing back.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Registered(pub Attached);

impl Event for Registered {
    const NAME: &'static str = "registered";
    const VERSION: u16 = 1;

    fn subject(&self) -> Subject {
        self.0.switch.into()
    }
}

/// Lists the switches of every adapter, OpenFlow or not. One that is part of the [`Network`] is
/// forgotten with that, and any other a minute after it has left its adapter.
#[derive(Debug, Default)]
pub struct Registry {
    switches: BTreeMap<SwitchId, Attached>,
    /// When each that has left its adapter is due to be forgotten.
    departed: BTreeMap<SwitchId, u64>,
    network: Network,
}

impl Registry {
    fn register(&mut self, new: Attached, context: &mut Context) {
        if self.switches.insert(new.switch, new.clone()).as_ref() == Some(&new) {
            return;
        }
        let Attached { switch, name, ports, is_connected, .. } = &new;
        if *is_connected {
            let up = ports.iter().filter(|port| port.is_up).count();
            context.note(format!("switch {name} ({switch}): {up} of {} ports up", ports.len()));
            self.departed.remove(switch);
        } else {
            context.warn(format!("switch {name} ({switch}) has left its adapter"));
            self.departed.insert(*switch, context.now() + Attached::REMEMBERED_FOR);
        }
        context.retain(&Registered(new));
    }

    fn forget(&mut self, switch: SwitchId, context: &mut Context) {
        self.switches.remove(&switch);
        self.departed.remove(&switch);
        context.forget::<Registered>(switch.into());
    }
}

impl Module for Registry {
    fn manifest(&self) -> Manifest {
        Manifest::new("registry", ONLY)
            .subscribe(Subscription::to::<Attached>())
            .subscribe(Subscription::to::<Network>())
    }

    fn handle(&mut self, message: &Message, context: &mut Context) {
        if let Some(attached) = message.decode() {
            self.register(attached, context);
        } else if let Some(network) = message.decode() {
            for switch in Vec::from_iter(self.network.missing_from(&network)) {
                self.forget(switch, context);
            }
            self.network = network;
        }
    }

    fn poll_at(&self) -> Option<u64> {
        self.departed.values().copied().min()
    }

    fn handle_timeout(&mut self, context: &mut Context) {
        let now = context.now();
        for (switch, _) in Vec::from_iter(self.departed.extract_if(.., |_, due| *due <= now)) {
            if !self.network.switches.contains_key(&switch) {
                self.forget(switch, context);
            }
        }
    }
}
