//! A session with one program of one device.

use std::sync::Arc;

use hitless_driver_core::{
    coding::known,
    grpc::{self, Conversation, Link},
};

use crate::{
    Code, Connection, Entry, Error, Fields, Key, Name, Outcomes, Schema, Update, codec,
    fixed::{DEV_PORT, PORT, front_panel},
    parse_schema,
    proto::{self, News, Thing},
};

/// Who the client is, and what it wants.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The P4 program's name.
    pub program: String,
    /// The chip: 0 by default.
    pub device: u32,
    /// No two clients of a server may have the same: 1 by default.
    pub client: u32,
    /// Whether to be the program's one bound client, which alone gets notifications. So by default.
    pub binds: bool,
}

impl Options {
    /// With the defaults.
    pub fn new(program: impl Into<String>) -> Self {
        Self { program: program.into(), device: 0, client: 1, binds: true }
    }
}

/// What a device says unasked.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notification {
    /// The program has sent digests of one kind.
    Digests {
        /// Their shortest name.
        name: Name,
        /// Where they come from.
        pipe: u32,
        /// Each one's fields.
        items: Vec<Fields>,
    },
    /// A port has gone down or come up.
    Port {
        /// The chip's number for it.
        port: u32,
        /// Its new state.
        is_up: bool,
    },
    /// Another program is being loaded, or has been. [`Client::reconnect`] gets its schema.
    ProgramChanged,
    /// So many came while 4,096 were waiting, and are lost.
    Missed(u64),
}

/// A session. It ends when this is dropped.
#[derive(Debug)]
pub struct Client {
    connection: Connection,
    options: Options,
    scope: Scope,
    stream: Conversation<proto::StreamRequest, proto::StreamResponse>,
}

/// Reads and writes within a session, for all pipes or one. It is cheap to clone for other tasks,
/// and a [`Client`] dereferences to one.
#[derive(Clone, Debug)]
pub struct Scope {
    link: Link,
    schema: Arc<Schema>,
    target: proto::Target,
    client: u32,
    program: String,
    reads_hardware: bool,
}

impl std::ops::Deref for Client {
    type Target = Scope;

    fn deref(&self) -> &Scope {
        &self.scope
    }
}

impl Client {
    /// Subscribes, fetches the schema, binds, and asks for port events.
    pub async fn connect(connection: Connection, options: Options) -> Result<Self, Error> {
        grpc::persist(&connection, || Self::try_connect(&connection, &options)).await
    }

    async fn try_connect(connection: &Connection, options: &Options) -> Result<Self, Error> {
        let (link, &Options { device, client, binds, .. }) =
            (Link::open(connection).await?, options);
        let wants = Some(proto::Wants { digests: binds, port_events: binds });
        let subscribe = Some(proto::Subscribe { device, wants, status: None });
        let (_, stream) =
            link.converse(proto::STREAM, proto::StreamRequest { client, subscribe }).await?;
        let mut scope = Scope {
            link,
            schema: Arc::default(),
            target: proto::Target { device, pipe: proto::ALL_PIPES, direction: 0xff, parser: 0xff },
            client,
            program: options.program.clone(),
            reads_hardware: false,
        };
        let prepared = scope.prepare(binds).await;
        let mut own =
            Self { connection: connection.clone(), options: options.clone(), scope, stream };
        if prepared.is_err() {
            own.stream.close().await;
        }
        prepared.map(|()| own)
    }

    /// Starts a new session in place of this one, which may have broken. What happened in between
    /// is not reported, so read the ports again.
    pub async fn reconnect(&mut self) -> Result<(), Error> {
        self.stream.close().await;
        *self = Self::connect(self.connection.clone(), self.options.clone()).await?;
        Ok(())
    }

    /// Ends the session, and waits until its id and its program are free for another.
    pub async fn close(mut self) {
        self.stream.close().await;
    }

    /// Waits for news. An error means that the session has broken. Cancelling this loses nothing.
    pub async fn notification(&mut self) -> Result<Notification, Error> {
        loop {
            let schema = &self.scope.schema;
            return Ok(match self.stream.next().await?.map(|message| message.news) {
                Err(count) => Notification::Missed(count),
                Ok(Some(News::Digests(digests))) => {
                    let kind = known(&schema.digests, digests.id, "digest")?;
                    let decode =
                        |data: &proto::Data| codec::decode_fields(kind, kind, &data.fields);
                    Notification::Digests {
                        name: kind.short_name.clone().into(),
                        pipe: digests.target.unwrap_or_default().pipe,
                        items: digests.items.iter().map(decode).collect::<Result<_, _>>()?,
                    }
                }
                Ok(Some(News::Port(proto::PortEvent { entry: Some(entry), is_up }))) => {
                    let port =
                        codec::decode(schema, &entry)?.key.get(DEV_PORT).and_then(|v| v.to());
                    let Some(port) = port else { continue };
                    Notification::Port { port, is_up }
                }
                Ok(Some(News::Program(_))) => Notification::ProgramChanged,
                Ok(_) => continue,
            });
        }
    }
}

impl Scope {
    async fn prepare(&mut self, binds: bool) -> Result<(), Error> {
        let (device, client, name) = (self.target.device, self.client, self.program.clone());
        let all: proto::GetProgramResponse =
            self.link.call(proto::GET_PROGRAM, proto::GetProgramRequest { device, client }).await?;
        let own = all.programs.iter().find(|program| program.name == name).ok_or_else(|| {
            let names: Vec<_> = all.programs.iter().map(|program| &program.name).collect();
            Error::Malformed(format!("the device does not run {name:?}; it runs {names:?}"))
        })?;
        let fixed = all.fixed.iter().map(|fixed| &fixed.schema[..]).filter(|text| !text.is_empty());
        self.schema = parse_schema(&Vec::from_iter(fixed.chain([&own.schema[..]])))?.into();
        if !binds {
            return Ok(());
        }
        let programs = vec![proto::Program { name, schema: Vec::new() }];
        let bind = proto::SetProgramRequest { device, client, action: 0, programs };
        self.link.call::<_, ()>(proto::SET_PROGRAM, bind).await?;
        let Some(ports) = self.schema.tables.get(PORT) else { return Ok(()) };
        let port_events = Some(proto::Toggle { is_on: true });
        self.order(
            proto::INSERT,
            Thing::Attribute(proto::Attribute { table: ports.id, port_events }),
        )
        .await
    }

    /// The program's tables, and the chip's own.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The same for one pipe.
    #[must_use]
    pub fn pipe(&self, pipe: u32) -> Self {
        Self { target: proto::Target { pipe, ..self.target }, ..self.clone() }
    }

    /// The same, but reads go to the chip, and not to the copy that [`Self::sync`] refreshes.
    #[must_use]
    pub fn in_hardware(&self) -> Self {
        Self { reads_hardware: true, ..self.clone() }
    }

    /// Checks all updates, and then has the device try each in order.
    pub async fn write(&self, updates: &[Update]) -> Result<Outcomes, Error> {
        let encoded = updates.iter().map(|update| codec::update(&self.schema, update));
        let encoded = encoded.collect::<Result<_, _>>()?;
        self.link.write(proto::WRITE, updates, encoded, |part| self.request(part)).await
    }

    fn request(&self, updates: Vec<proto::Update>) -> proto::WriteRequest {
        let (target, program) = (Some(self.target.clone()), self.program.clone());
        proto::WriteRequest { target, client: self.client, updates, atomicity: 0, program }
    }

    async fn order(&self, kind: i32, thing: Thing) -> Result<(), Error> {
        let update = proto::Update { kind, entity: Some(proto::Entity { thing: Some(thing) }) };
        self.link.call(proto::WRITE, self.request(vec![update])).await
    }

    fn whole(&self, table: &str) -> Result<proto::Entry, Error> {
        Ok(proto::Entry { table: self.schema.table(table)?.id, ..Default::default() })
    }

    /// Removes all of a table's entries, or resets all of its cells.
    pub async fn clear(&self, table: &str) -> Result<(), Error> {
        self.order(proto::DELETE, Thing::Entry(self.whole(table)?)).await
    }

    /// The chip's number for a channel of a socket of the front panel, if it has that.
    pub async fn port_at(&self, socket: u32, channel: u32) -> Result<Option<u16>, Error> {
        match self.read(&[front_panel(socket, channel)]).await {
            Err(error) if matches!(error.code(), Some(Code::NotFound | Code::InvalidArgument)) => {
                Ok(None)
            }
            entries => Ok(entries?.first().and_then(|entry| entry.data.get(DEV_PORT)?.to())),
        }
    }

    /// Has the device copy a table's counters or registers from the chip, for quick reading.
    pub async fn sync(&self, table: &str) -> Result<(), Error> {
        let table = self.schema.table(table)?;
        let name = match table.class.as_str() {
            "Counter" | "Register" => "Sync",
            _ if table.data.iter().any(|field| field.is_per_pipe) => "SyncRegisters",
            _ => "SyncCounters",
        };
        let operation = proto::Operation { table: table.id, name: name.into() };
        self.order(proto::INSERT, Thing::Operation(operation)).await
    }

    /// All of a table's entries but the default one.
    pub async fn read_table(&self, table: &str) -> Result<Vec<Entry>, Error> {
        let mut entries = self.fetch(vec![self.whole(table)?]).await?;
        entries.retain(|entry| !entry.key.is_default);
        Ok(entries)
    }

    /// The entries with these keys. It is an error if one is missing.
    pub async fn read(&self, keys: &[Key]) -> Result<Vec<Entry>, Error> {
        let wanted = keys.iter().map(|key| Ok(codec::key(&self.schema.check_key(key)?)));
        self.fetch(wanted.collect::<Result<_, Error>>()?).await
    }

    async fn fetch(&self, wanted: Vec<proto::Entry>) -> Result<Vec<Entry>, Error> {
        let flags = self.reads_hardware.then_some(proto::Flags { from_hardware: true });
        let entity = |entry| codec::entity(proto::Entry { flags: flags.clone(), ..entry });
        let request = proto::ReadRequest {
            target: Some(self.target.clone()),
            client: self.client,
            entities: wanted.into_iter().map(entity).collect(),
            program: self.program.clone(),
        };
        let answers: Vec<proto::ReadResponse> = self.link.collect(proto::READ, request).await?;
        let things = answers.iter().flat_map(|answer| &answer.entities);
        let entries = things.filter_map(|entity| match &entity.thing {
            Some(Thing::Entry(entry)) => Some(codec::decode(&self.schema, entry)),
            _ => None,
        });
        entries.collect()
    }
}
