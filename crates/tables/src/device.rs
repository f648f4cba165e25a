//! A running switch, kept at a configuration.

use std::{collections::BTreeSet, time::Duration};

use hitless_bier::cluster::PortSet;
use hitless_cep::{Rules, p4::COUNTERS};
use hitless_driver_core::{Code, Connection, Fields, Key, Update};
use hitless_p4protect::{PathCounters, wire::ConnectionId};
use hitless_p4runtime_driver as p4runtime;
use hitless_target::{Counters, DetectionStatus, DropReason, PortId, SwitchConfig};
use hitless_tofino_driver as tofino;

use crate::{
    Entries, Error, Layout, Observed, Program, Raised, Refusal, Socket, SocketSettings,
    build::Bmv2Build,
    detection,
    driver::{Driver, Heard},
    entries::{TABLES, object_of},
    error::unsupported,
    mechanisms, setup, wire,
};

/// Where a switch is, and how it is cabled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Site {
    /// The way to its server.
    pub connection: Connection,
    /// What it runs.
    pub program: Program,
    /// Its id at that server.
    pub device: u32,
    /// The place of each port of the configuration.
    pub ports: Vec<Socket>,
    /// Those of [`Layout::loop_ports`].
    pub loop_ports: Vec<Socket>,
    /// On a Tofino, the settings of each port and then of each loopback port. Others are not set up.
    pub settings: Vec<SocketSettings>,
    /// [`Layout::agent_port`], if it is not the default.
    pub agent_port: Option<u16>,
    /// The rules that are compiled into BMv2's program. A configuration can have no others.
    pub rules: Option<Rules>,
}

impl Site {
    /// Device 0, with no loopback ports.
    pub fn new(connection: Connection, program: Program, ports: Vec<Socket>) -> Self {
        let (loop_ports, settings) = Default::default();
        Self {
            connection,
            program,
            device: 0,
            ports,
            loop_ports,
            settings,
            agent_port: None,
            rules: None,
        }
    }
}

/// The likely mistakes, for which servers have only their own words.
fn explained(error: hitless_driver_core::Error, site: &Site) -> Error {
    let protocol = if site.program == Program::Bmv2 { "P4Runtime" } else { "BF Runtime" };
    match error.code() {
        Some(Code::Unimplemented) => {
            let address = &site.connection.address;
            Refusal::Unsupported(format!("{address} does not serve {protocol}; check the model"))
                .into()
        }
        Some(Code::InvalidArgument | Code::AlreadyExists)
            if error.to_string().contains("already") =>
        {
            Error::Taken(error)
        }
        _ => error.into(),
    }
}

/// What a device says unasked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum News {
    /// BMv2 has passed a frame to the agent. A Tofino sends them to a network interface.
    Frame(PortId, Vec<u8>),
    /// A Tofino's port has come up, or gone down.
    Port(PortId, bool),
    /// A Tofino's news has a gap, so [`Device::ports`] should be asked.
    Gap,
    /// The ports that some BIER packets went to.
    Samples(Vec<PortSet>),
    /// What BMv2's rules have raised.
    Events(Vec<Raised>),
}

/// A session with a switch that runs one of our programs, or with a BMv2 that can be given it.
#[derive(Debug)]
pub struct Device {
    site: Site,
    layout: Layout,
    driver: Driver,
    build: Bmv2Build,
    /// Those of the rules, as last written.
    variables: Option<Vec<(String, u64)>>,
    controls: bool,
    /// What the device holds. `None` if it has to be read.
    installed: Option<Entries>,
    wanted: Entries,
    /// What was already unused at the last sweep.
    stale: BTreeSet<Key>,
    is_set_up: bool,
}

impl Device {
    /// Connects, as the one client that controls it. Nothing is written yet.
    pub async fn connect(site: Site) -> Result<Self, Error> {
        Self::open(site, true).await
    }

    /// Connects beside whoever controls it, only to [`plan`](Self::plan).
    pub async fn look_at(site: Site) -> Result<Self, Error> {
        Self::open(site, false).await
    }

    async fn open(site: Site, controls: bool) -> Result<Self, Error> {
        let build = Bmv2Build::new(site.rules.as_ref().filter(|_| site.program == Program::Bmv2))?;
        let driver =
            Self::driver(&site, controls).await.map_err(|error| explained(error, &site))?;
        let chip = if let Driver::Tofino(client) = &driver { Some(&**client) } else { None };
        let mut numbers = Vec::new();
        for &socket in site.ports.iter().chain(&site.loop_ports) {
            numbers.push(setup::number_of(chip, socket).await?);
        }
        let (loop_ports, mut layout) =
            (numbers.split_off(site.ports.len()), Layout::new(site.program, numbers));
        (layout.loop_ports, layout.agent_port) =
            (loop_ports, site.agent_port.unwrap_or(layout.agent_port));
        let (wanted, stale) = Default::default();
        Ok(Self {
            site,
            layout,
            driver,
            build,
            variables: None,
            controls,
            installed: None,
            wanted,
            stale,
            is_set_up: false,
        })
    }

    async fn driver(site: &Site, controls: bool) -> Result<Driver, hitless_driver_core::Error> {
        let connection = site.connection.clone();
        Ok(if site.program == Program::Bmv2 {
            let mut options = p4runtime::Options::default();
            (options.device, options.election) = (site.device.into(), 1 + u128::from(controls));
            Driver::Bmv2(p4runtime::Client::connect(connection, options).await?.into())
        } else {
            let mut options = tofino::Options::new(Program::NAME);
            (options.device, options.client, options.binds) =
                (site.device, 1 + u32::from(!controls), controls);
            Driver::Tofino(tofino::Client::connect(connection, options).await?.into())
        })
    }

    /// Starts a new session. The next [`install`](Self::install) reads the device, and repairs it.
    pub async fn reconnect(&mut self) -> Result<(), Error> {
        (self.installed, self.variables, self.is_set_up) = (None, None, false);
        Ok(self.driver.reconnect().await?)
    }

    /// Ends the session. The device goes on forwarding.
    pub async fn close(self) {
        self.driver.close().await;
    }

    /// Its port numbers.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Whether it is a BMv2 that has yet to be given our program, in place of any other.
    pub fn needs_program(&self) -> bool {
        matches!(&self.driver, Driver::Bmv2(client) if client.cookie() != Some(self.build.cookie))
    }

    /// What its tables hold. They are read unless that is known.
    pub async fn entries(&mut self) -> Result<&Entries, Error> {
        if self.installed.is_none() {
            let mut all = Vec::new();
            let schema = self.layout.program.schema();
            for (table, _) in TABLES
                .iter()
                .filter(|table| !self.needs_program() && schema.tables.get(table.0).is_some())
            {
                all.extend(self.driver.read_table(table).await?);
            }
            self.installed = Some(Entries::from_iter(all));
        }
        Ok(self.installed.get_or_insert_default())
    }

    /// The updates that would bring its tables to a configuration, and the entries that they lead to.
    pub async fn plan(
        &mut self,
        config: &SwitchConfig,
        observed: &Observed,
    ) -> Result<(Vec<Vec<Update>>, Entries), Error> {
        let layout = self.layout.clone();
        let is_foreign =
            |own: &hitless_target::Detection| Some(&own.rules) != self.site.rules.as_ref();
        if layout.program == Program::Bmv2 && config.detection.as_ref().is_some_and(is_foreign) {
            return Ok(unsupported(
                "these rules are not those of BMv2's program; connect anew with them",
            )?);
        }
        let installed = self.entries().await?;
        let wanted = layout.compile(config, observed, installed)?;
        let batches = installed.changes_to(&wanted);
        // A device may run another version of the program.
        for update in batches.iter().flatten().filter(|_| !self.needs_program()) {
            self.driver.schema().check(update).map_err(Refusal::from)?;
        }
        Ok((batches, wanted))
    }

    /// Brings it to a configuration, and says how many updates that took. If it refuses one, it is
    /// read and repaired once. What is no longer used stays until [`sweep`](Self::sweep), for the
    /// frames that are under way.
    pub async fn install(
        &mut self,
        config: &SwitchConfig,
        observed: &Observed,
    ) -> Result<usize, Error> {
        match self.try_install(config, observed).await {
            Err(Error::Refused(Refusal::Full { .. })) if self.has_unused() => {
                self.remove_unused().await?
            }
            Err(Error::Driver(hitless_driver_core::Error::Rejected(_))) => {}
            result => return result,
        }
        self.try_install(config, observed).await
    }

    async fn try_install(
        &mut self,
        config: &SwitchConfig,
        observed: &Observed,
    ) -> Result<usize, Error> {
        let (mut batches, wanted) = self.plan(config, observed).await?;
        batches
            .retain(|batch| !matches!(&batch[0], Update::Delete(key) if object_of(key).is_some()));
        self.stale.retain(|key| !wanted.all.contains_key(key));
        self.wanted = wanted;
        if !self.is_set_up {
            self.set_up().await?;
        }
        let count = batches.iter().map(Vec::len).sum();
        for batch in batches {
            self.write(batch).await?;
        }
        Ok(count)
    }

    /// Finds what would stop [`set_up`](Self::set_up), and the ports that it would add to a Tofino.
    pub async fn plan_set_up(&self) -> Result<Vec<Update>, Error> {
        match &self.driver {
            Driver::Bmv2(client) if self.controls && !client.is_primary() => Err(Error::NotPrimary),
            Driver::Bmv2(_) if self.needs_program() => self.build.compiled().map(|_| Vec::new()),
            Driver::Bmv2(_) => Ok(Vec::new()),
            Driver::Tofino(client) => {
                let mut updates = setup::updates(client, &self.layout, &self.site.settings).await?;
                for update in &updates {
                    client.schema().check(update).map_err(Refusal::from)?;
                }
                updates.retain(|update| matches!(update, Update::Insert(_)));
                Ok(updates)
            }
        }
    }

    /// Fails unless its server answers.
    pub async fn probe(&self) -> Result<(), Error> {
        if !self.needs_program() {
            self.driver.read_table("status").await?;
        }
        Ok(())
    }

    /// Gives BMv2 its program, or a Tofino its ports, unless it has them. Installing does this too.
    pub async fn set_up(&mut self) -> Result<(), Error> {
        let needs_program = self.needs_program();
        match &mut self.driver {
            Driver::Bmv2(client) if !client.is_primary() => return Err(Error::NotPrimary),
            Driver::Bmv2(client) => {
                if needs_program {
                    let (description, binary) = self.build.compiled()?;
                    let loaded = client.load(&description, &binary, self.build.cookie);
                    loaded.await.map_err(|error| Error::Load(self.site.device, error))?;
                }
                client.ask_for_digests("sample_t", 64, Duration::from_millis(10)).await?;
                if let Some(rules) = &self.build.rules {
                    client.ask_for_digests(detection::DIGEST, 64, Duration::from_millis(1)).await?;
                    detection::fill_tables(client, rules, &self.layout.ports).await?;
                }
            }
            Driver::Tofino(client) => {
                client
                    .write(&setup::updates(client, &self.layout, &self.site.settings).await?)
                    .await?
                    .all()?;
            }
        }
        self.is_set_up = true;
        Ok(())
    }

    async fn write(&mut self, batch: Vec<Update>) -> Result<(), Error> {
        let mut installed = self.installed.take();
        self.driver.write(&batch).await?.all()?;
        installed
            .iter_mut()
            .for_each(|entries| batch.iter().cloned().for_each(|update| entries.apply(update)));
        self.installed = installed;
        Ok(())
    }

    /// What the last installation left out for want of room, in words.
    pub fn shortfall(&self) -> Option<&str> {
        self.wanted.shortfall()
    }

    fn unused(&self) -> impl Iterator<Item = &Key> {
        let keys = self
            .installed
            .iter()
            .filter(|_| self.wanted.iter().len() > 0)
            .flat_map(|entries| entries.all.keys());
        keys.filter(|key| !self.wanted.all.contains_key(key) && object_of(key).is_some())
    }

    /// Whether a sweep has anything to do.
    pub fn has_unused(&self) -> bool {
        self.unused().next().is_some()
    }

    /// Removes what was already unused at the last sweep.
    pub async fn sweep(&mut self) -> Result<(), Error> {
        let installed = self.installed.iter().flat_map(Entries::iter);
        let doomed: Entries =
            installed.filter(|entry| self.stale.contains(&entry.key)).cloned().collect();
        for batch in doomed.changes_to(&Entries::default()) {
            self.write(batch).await?;
        }
        self.stale = self.unused().cloned().collect();
        Ok(())
    }

    async fn remove_unused(&mut self) -> Result<(), Error> {
        self.sweep().await?;
        self.sweep().await
    }

    /// Tells it only which neighbours are down, which is quick.
    pub async fn set_status(
        &mut self,
        config: &SwitchConfig,
        observed: &Observed,
    ) -> Result<(), Error> {
        let status = self.layout.program.schema().canonical(&self.layout.status(config, observed));
        self.write(vec![Update::Modify(status.map_err(Refusal::from)?)]).await
    }

    /// Gives all the variables of its rules these values, unless they have them.
    pub async fn set_variables(&mut self, variables: Vec<(String, u64)>) -> Result<(), Error> {
        if !variables.is_empty() && self.variables.as_ref() != Some(&variables) {
            self.driver
                .write(&[Update::Modify(detection::assignment(variables.iter()))])
                .await?
                .all()?;
            self.variables = Some(variables);
        }
        Ok(())
    }

    /// Has a Tofino forget the failures that it has seen for itself, and watch the ports that are up
    /// again. Those that are down must be in its status by now.
    pub async fn rearm(&self, config: &SwitchConfig, observed: &Observed) -> Result<(), Error> {
        let Driver::Tofino(client) = &self.driver else { return Ok(()) };
        let ports = (0..).map(PortId).zip(&self.layout.ports).take(config.ports.len());
        let up = ports.filter(|(id, _)| !observed.ports_down.contains(id)).map(|(_, &port)| port);
        Ok(client.write(&setup::rearm(up)).await?.all()?)
    }

    /// Whether each of a Tofino's ports has its carrier. BMv2 does not tell.
    pub async fn ports(&self) -> Result<Vec<(PortId, bool)>, Error> {
        let Driver::Tofino(client) = &self.driver else { return Ok(Vec::new()) };
        let states = setup::ports(client).await?.into_iter();
        Ok(states.filter_map(|(port, is_up)| Some((self.layout.port_id(port)?, is_up))).collect())
    }

    /// Has BMv2 send a frame, and says whether this device can. A Tofino takes
    /// [`frame_to_switch`](crate::frame_to_switch) from a network interface.
    pub async fn send(&self, port: PortId, frame: &[u8]) -> Result<bool, Error> {
        let (Driver::Bmv2(client), Some(&port)) =
            (&self.driver, self.layout.ports.get(port.index()))
        else {
            return Ok(false);
        };
        client.send(wire::frame_to_switch(port, frame), &Fields::default()).await?;
        Ok(true)
    }

    /// The port and frame in what the device has passed to the agent.
    pub fn punted<'a>(&self, bytes: &'a [u8]) -> Option<(PortId, &'a [u8])> {
        let (port, frame) = wire::frame_from_switch(bytes)?;
        Some((self.layout.port_id(port)?, frame))
    }

    /// Waits for news. After an error, [`reconnect`](Self::reconnect). Cancelling this loses nothing.
    pub async fn news(&mut self, config: &SwitchConfig) -> Result<News, Error> {
        loop {
            let news = match self.driver.hear().await? {
                Heard::Replaced => return Err(Error::NotPrimary),
                Heard::Gap => Some(News::Gap),
                Heard::Packet(bytes) => {
                    self.punted(&bytes).map(|(port, frame)| News::Frame(port, frame.into()))
                }
                Heard::Port(port, is_up) => {
                    let port = port.try_into().ok().and_then(|port| self.layout.port_id(port));
                    port.map(|port| News::Port(port, is_up))
                }
                Heard::Events(all) => self
                    .build
                    .rules
                    .as_ref()
                    .map(|rules| News::Events(detection::raised(rules, &all))),
                Heard::Digests(all) => {
                    let ports = |one: &Fields| {
                        let (bift_id, entropy) =
                            (one.get("bift_id")?.to()?, one.get("entropy")?.to()?);
                        mechanisms::sampled_ports(
                            config,
                            bift_id,
                            entropy,
                            one.get("bits")?.bits()?,
                        )
                    };
                    Some(News::Samples(
                        all.iter().filter_map(ports).filter(|ports| ports.len() > 1).collect(),
                    ))
                }
            };
            if let Some(news) = news {
                return Ok(news);
            }
        }
    }

    /// What the program has counted. It counts no bytes, and tells fewer reasons apart.
    pub async fn counters(&self) -> Result<Counters, Error> {
        let mut all = Vec::new();
        for counter in ["received", "sent", "outcomes", "path_copies"] {
            all.push(self.driver.counts(counter).await?);
        }
        let count = |counter: usize, index: usize| all[counter].get(index).copied().unwrap_or(0);
        let mut counters = Counters::default();
        counters.ports.resize(self.layout.ports.len(), Default::default());
        for (own, &port) in counters.ports.iter_mut().zip(&self.layout.ports) {
            (own.received_frames, own.sent_frames) = (count(0, port.into()), count(1, port.into()));
        }
        (counters.rerouted, counters.recirculations) =
            (count(2, wire::REROUTED), count(2, wire::RECIRCULATED));
        for (outcome, reason) in [
            (wire::OTHER_STATION, DropReason::OtherStation),
            (wire::NOT_ALLOWED, DropReason::NotAllowedAtEdge),
            (wire::NO_WAY, DropReason::NoBackup),
            (wire::NO_RECEIVERS, DropReason::NoReceivers),
            (wire::SECOND_COPY, DropReason::SecondCopy),
            (wire::STANDBY, DropReason::Standby),
            (wire::UNKNOWN_CONNECTION, DropReason::UnknownConnection),
        ] {
            counters.add_dropped(reason, count(2, outcome));
        }
        counters.connections.extend(self.wanted.of("connections").filter_map(|entry| {
            let slot: usize = entry.data.get("slot")?.to()?;
            let paths = [0, 2].map(|path| {
                let (mut own, first) = (PathCounters::default(), 4 * slot + path);
                (own.received, own.delivered) =
                    (count(3, first) + count(3, first + 1), count(3, first));
                own
            });
            Some((ConnectionId::new(entry.key.get("connection")?.to()?)?, paths))
        }));
        if let Some(rules) = &self.build.rules {
            let (counts, mut status) =
                (self.driver.counts(COUNTERS).await?, DetectionStatus::default());
            status.counters = rules.counters(|index| counts.get(index).copied().unwrap_or(0));
            status.variables = self.variables.clone().unwrap_or_default();
            counters.detection = Some(status);
        }
        Ok(counters)
    }
}
