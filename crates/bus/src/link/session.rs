//! A Zenoh session that does only what it is told: its own defaults listen on every address and
//! look for others by multicast.

use std::{fs::File, io::Read, path::Path};

use serde_json::{Value, json};
use zenoh::{Config, Session, Wait};

use crate::{Credentials, Endpoint, Network, NetworkError, queue::STATE_BYTES};

/// A peer that is silent for this long has left.
const LEASE_MS: u32 = 1500;
const RETRY_MS: u32 = 100;
const HANDSHAKE_MS: u32 = 2000;
/// How long a full link holds up the sending thread before events for it are dropped.
const CONGESTION_US: u32 = 100_000;
/// Each link's pool of frames. It holds whole bursts, since Zenoh allocates and clears any others.
const RECEIVE_BYTES: usize = 1 << 20;
const MAX_PEM_BYTES: u64 = 1 << 20;

pub(super) fn open(network: &Network) -> Result<Session, NetworkError> {
    if let Some(credentials) = &network.credentials {
        check(credentials)?;
    }
    start(network).map_err(|error| NetworkError::Join(plain(&error)))
}

fn start(network: &Network) -> zenoh::Result<Session> {
    zenoh::open(Config::from_json5(&settings(network).to_string())?).wait()
}

fn settings(network: &Network) -> Value {
    let protocol = if network.credentials.is_some() { "tls" } else { "tcp" };
    let locators = |endpoints: &[Endpoint]| {
        Vec::from_iter(endpoints.iter().map(|endpoint| format!("{protocol}/{endpoint}")))
    };
    let tls = network.credentials.as_ref().map_or(json!({}), |credentials| {
        let Credentials { authority, certificate, key } = credentials;
        let [authority, certificate, key] =
            [authority, certificate, key].map(|path| path.to_string_lossy());
        json!({
            "enable_mtls": true,
            "verify_name_on_connect": true,
            "close_link_on_expiration": true,
            "root_ca_certificate": authority,
            "listen_certificate": certificate,
            "listen_private_key": key,
            "connect_certificate": certificate,
            "connect_private_key": key,
        })
    });
    json!({
        "mode": "peer",
        "listen": { "endpoints": locators(&network.listen), "exit_on_failure": true },
        "connect": {
            "endpoints": locators(&network.connect),
            "timeout_ms": -1,
            "exit_on_failure": false,
            "retry": {
                "period_init_ms": RETRY_MS,
                "period_max_ms": RETRY_MS,
                "period_increase_factor": 1,
            },
        },
        "scouting": { "multicast": { "enabled": false }, "gossip": { "enabled": false } },
        "open": { "return_conditions": { "connect_scouted": false, "declares": false } },
        "adminspace": { "enabled": false },
        "transport": {
            "unicast": { "open_timeout": HANDSHAKE_MS, "accept_timeout": HANDSHAKE_MS },
            "link": {
                "protocols": [protocol],
                "tls": tls,
                "rx": {
                    "buffer_size": RECEIVE_BYTES,
                    "max_message_size": STATE_BYTES + (1 << 20),
                },
                "tx": {
                    "lease": LEASE_MS,
                    "keep_alive": 6,
                    "queue": {
                        "size": { "data": 8 },
                        "congestion_control": {
                            "drop": {
                                "wait_before_drop": CONGESTION_US,
                                "max_wait_before_drop_fragments": 2 * CONGESTION_US,
                            },
                            "block": { "wait_before_close": LEASE_MS * 1000 },
                        },
                    },
                },
            },
        },
    })
}

/// Zenoh reads the files anew for each attempt to connect, and fails in silence. It does complain
/// when it listens, so they are tried that way first, on loopback.
fn check(credentials: &Credentials) -> Result<(), NetworkError> {
    let Credentials { authority, certificate, key } = credentials;
    expect_pem(authority, "CERTIFICATE")?;
    expect_pem(certificate, "CERTIFICATE")?;
    expect_pem(key, "PRIVATE KEY")?;
    let any_port = Endpoint::from(std::net::SocketAddr::from(([127, 0, 0, 1], 0)));
    let Err(error) = start(&Network::new().listen(any_port).tls(credentials.clone())) else {
        return Ok(());
    };
    let cause = plain(&error);
    if cause.contains("os error") {
        // The socket is at fault, as in a namespace whose loopback is down.
        return Ok(());
    }
    let others = format!("{} and {}", key.display(), authority.display());
    let cause = format!("it cannot be used with {others}: {cause}");
    Err(NetworkError::Credentials { file: certificate.clone(), cause })
}

fn expect_pem(file: &Path, label: &str) -> Result<(), NetworkError> {
    let fault = |cause| NetworkError::Credentials { file: file.into(), cause };
    let mut bytes = vec![];
    (File::open(file).and_then(|opened| opened.take(MAX_PEM_BYTES).read_to_end(&mut bytes)))
        .map_err(|error| fault(format!("cannot read it: {error}")))?;
    let is_start = |line: &str| {
        line.starts_with("-----BEGIN ") && line.trim_end().ends_with(&format!("{label}-----"))
    };
    if String::from_utf8_lossy(&bytes).lines().any(is_start) {
        return Ok(());
    }
    Err(fault(format!("expected PEM in ASCII, with a line -----BEGIN {label}-----")))
}

/// Zenoh's message without the places in its source, such as ` at /src/unicast.rs:53.`.
pub(super) fn plain(error: &zenoh::Error) -> String {
    let text = error.to_string();
    let mut words = vec![];
    for word in text.split_whitespace() {
        if word.contains(".rs:") {
            words.pop_if(|last| *last == "at");
        } else {
            words.push(word);
        }
    }
    words.join(" ")
}
