//! What a lab's processes do.

use std::{
    fs,
    io::{self, Write},
    os::unix::net::{UnixListener, UnixStream},
    path::Path,
    sync::{Arc, mpsc::RecvTimeoutError},
    thread,
    time::SystemTime,
};

use hitless_agent::Agent;
use hitless_controller::{Controller, ControllerError};
use hitless_deployment::Deployment;
use hitless_linux::Node;
use hitless_target::{Event, Target};
use serde::Serialize;

use crate::{
    Error, Forwarder, Lab, Network, bmv2,
    error::Context,
    home::{Home, POLL},
    process,
    protocol::{self, HEARTBEAT, Refusal, Remote, Request},
    record::fingerprint,
};

/// The log is in memory, so it starts anew at this size.
const MAX_LOG_BYTES: i64 = 4 << 20;
const TIME_TO_HEAR: u64 = 100_000_000;

/// Is one of a lab's processes, until that is killed. `argument` is the one that was added to
/// those in the lab's [`Options`](crate::Options).
pub fn serve(argument: &Path) -> Result<(), Error> {
    let home = Home(argument.parent().unwrap_or(argument).into());
    // A switch that has run before may have delivered copies whose twins are still on their way.
    let is_first_start = !argument.exists();
    let _claim = process::claim(&home, argument)?;
    let lab = Lab::open(home)?;
    let place = argument.file_stem().and_then(|stem| stem.to_str()?.parse().ok());
    match place.filter(|&place| place < lab.record.members.len()) {
        Some(place) => forward(&lab, place, is_first_start),
        None => control(&lab),
    }
}

fn control(lab: &Lab) -> Result<(), Error> {
    let file = lab.record.file.as_deref().ok_or_else(|| Error::NotUp(lab.name()))?;
    let deployment =
        Deployment::read(file).map_err(|error| Error::Unsuitable(error.to_string()))?;
    if fingerprint(&deployment) != lab.record.fingerprint {
        return Err(Error::Unsuitable(format!("{} has changed meanwhile", file.display())));
    }
    Ok(take_over(&deployment.in_real_time(), &mut lab.target(Arc::default())?)?)
}

/// Switches first repeat what still holds, such as their members, and a controller that was restarted
/// must have heard that before it writes.
fn take_over(deployment: &Deployment, network: &mut Network) -> Result<(), ControllerError> {
    let (mut controller, mut facts) = (Controller::new(deployment), Vec::new());
    network.set_timer(network.now() + TIME_TO_HEAR, u64::MAX);
    while let Some(event) =
        network.next_event()?.filter(|event| !matches!(event, Event::Timer { .. }))
    {
        facts.push(event);
    }
    controller.take_over(&facts, network)?;
    while let Some(event) = network.next_event()? {
        controller.handle(&event, network)?;
    }
    Ok(())
}

fn forward(lab: &Lab, place: usize, is_first_start: bool) -> Result<(), Error> {
    let member = &lab.record.members[place];
    lab.namespace(place)?.enter().to(format_args!("enter {:?}", member.namespace))?;
    let mut setup = member.setup.clone();
    setup.is_first_start = is_first_start;
    if lab.record.forwarder == Forwarder::Bmv2 {
        setup.is_relay = true;
        setup.interfaces.extend((0..setup.interfaces.len()).map(|port| bmv2::cable(port).0));
    }
    let (node, notices) = Node::start(setup.clone())?;
    let (node, name) = (Arc::new(node), member.name.clone());
    let start = || bmv2::start(member, is_first_start, &node, move |notice| log(&name, notice));
    let agent = setup.is_relay.then(start).transpose()?;
    let Remote(socket) = Remote::new(&lab.home, place);
    // An earlier process may have left one.
    _ = fs::remove_file(&socket);
    let listener =
        UnixListener::bind(&socket).to(format_args!("listen at {}", socket.display()))?;
    thread::spawn(move || {
        for client in listener.incoming() {
            let (node, agent) = (node.clone(), agent.clone());
            let answered = client.and_then(|client| {
                thread::Builder::new().spawn(move || answer(&client, &node, agent.as_deref()))
            });
            if answered.is_err() {
                thread::sleep(POLL);
            }
        }
    });
    notices.into_iter().for_each(|notice| log(&member.name, &notice));
    Err(hitless_linux::Error::Stopped.into())
}

/// With an agent, the node only relays and watches.
fn answer(client: &UnixStream, node: &Node, agent: Option<&Agent>) -> io::Result<()> {
    fn reply(
        client: &UnixStream,
        result: Result<impl Serialize, impl Into<Refusal>>,
    ) -> io::Result<()> {
        protocol::write(client, &result.map_err(Into::into))
    }
    match protocol::read(client)? {
        Request::Apply(generation, config) => match agent.map(|one| one.apply(generation, &config))
        {
            Some(refused @ Err(_)) => reply(client, refused),
            _ => reply(client, node.apply(generation, *config)),
        },
        Request::Config => reply(client, node.config()),
        Request::Send(port, frame) => reply(client, node.send(port, frame)),
        Request::Status => {
            let mut status = node.status();
            if let (Ok(status), Some(Ok(counters))) = (&mut status, agent.map(Agent::counters)) {
                status.counters = counters;
            }
            reply(client, status)
        }
        Request::Silence(port, is_silent) => reply(client, node.set_silent(port, is_silent)),
        Request::SetVariable(name, value) => match agent {
            Some(agent) => reply(client, agent.set_variable(&name, value)),
            None => reply(client, node.set_variable(name, value)),
        },
        Request::Watch => {
            let (events, mut event) = (node.watch().map_err(io::Error::other)?, None);
            loop {
                protocol::write(client, &event)?;
                event = match events.recv_timeout(HEARTBEAT) {
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                    result => result.ok(),
                };
            }
        }
    }
}

/// Standard error is the lab's log. A line that cannot be written is only lost.
fn log(name: &str, notice: &str) {
    if rustix::fs::fstat(io::stderr()).is_ok_and(|file| file.st_size > MAX_LOG_BYTES) {
        _ = rustix::fs::ftruncate(io::stderr(), 0);
    }
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64();
    let line = format!("{now:.6} {name}: {notice}").replace(char::is_control, "?");
    _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}
