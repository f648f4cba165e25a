//! Compiles BMv2's program, alone or with a switch's rules, and keeps the result.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use hitless_cep::{Rules, p4::Generated};
use sha2::{Digest, Sha256};

use crate::{Error, Refusal};

const COMPILER: &str = "p4c-bm2-ss";
const BINARY: &str = "program.json";
const DESCRIPTION: &str = "program.p4info.bin";

macro_rules! sources {
    ($($path:literal),*) => { [$(($path, include_str!(concat!("../p4/", $path)))),*] };
}

const SOURCES: &[(&str, &str)] = &sources![
    "v1model/detect.p4",
    "v1model/hitless.p4",
    "v1model/eliminate.p4",
    "v1model/externs.p4",
    "shared/bier.p4",
    "shared/egress.p4",
    "shared/failover.p4",
    "shared/headers.p4",
    "shared/ingress.p4",
    "shared/parser.p4",
    "shared/protect.p4",
    "shared/reroute.p4",
    "shared/state.p4",
    "shared/survey.p4",
    "shared/triage.p4"
];

#[derive(Debug)]
pub(crate) struct Bmv2Build {
    pub(crate) rules: Option<Generated>,
    /// Tells these sources and rules from others.
    pub(crate) cookie: u64,
}

pub(crate) fn generate(rules: &Rules) -> Result<Generated, Refusal> {
    hitless_cep::p4::generate(rules).map_err(|why| Refusal::Unsupported(why.to_string()))
}

impl Bmv2Build {
    pub(crate) fn new(rules: Option<&Rules>) -> Result<Self, Refusal> {
        let rules = rules.map(generate).transpose()?;
        // Two patterns can give the same P4, and must not share their running matches.
        let own = rules.iter().flat_map(|rules| [rules.source(), rules.rules().source()]);
        let hash = SOURCES
            .iter()
            .map(|source| source.1)
            .chain(own)
            .fold(Sha256::new(), Digest::chain_update);
        let cookie = hash.finalize().iter().fold(0, |cookie, &byte| cookie << 8 | u64::from(byte));
        Ok(Self { rules, cookie })
    }

    /// Its P4Info, and the file that BMv2 runs.
    pub(crate) fn compiled(&self) -> Result<(Vec<u8>, Vec<u8>), Error> {
        let folder = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
        let cache =
            cache.ok_or_else(|| Error::Compiler("set HOME, for the compiled program".into()))?;
        let kept = [DESCRIPTION, BINARY]
            .map(|file| cache.join(format!("hitless/bmv2-{:016x}-{file}", self.cookie)));
        let failed = |cause: &dyn std::error::Error| {
            Error::Compiler(format!("cannot compile for BMv2: {cause}"))
        };
        if !kept.iter().all(|file| file.exists()) {
            self.compile(&cache.join("hitless"), &kept).map_err(|cause| failed(&*cause))?;
        }
        let [description, binary] = kept.map(|file| fs::read(file).map_err(|cause| failed(&cause)));
        Ok((description?, binary?))
    }

    fn compile(
        &self,
        cache: &Path,
        results: &[PathBuf; 2],
    ) -> Result<(), Box<dyn std::error::Error>> {
        let folder = fs::create_dir_all(cache).and_then(|()| tempfile::tempdir_in(cache));
        let folder = folder.map_err(|error| format!("{}: {error}", cache.display()))?;
        let rules = self.rules.as_ref().map(|rules| ("v1model/rules.p4", rules.source()));
        for (path, text) in SOURCES.iter().copied().chain(rules) {
            let path = folder.path().join(path);
            fs::create_dir_all(path.parent().unwrap_or(&path))
                .and_then(|()| fs::write(&path, text))?;
        }
        let main = if rules.is_some() { "v1model/detect.p4" } else { "v1model/hitless.p4" };
        let arguments = [main, "--Wdisable", "-o", BINARY, "--p4runtime-files", DESCRIPTION];
        let output = Command::new(COMPILER).args(arguments).current_dir(&folder).output();
        let output = output.map_err(|error| format!("{COMPILER} must be on the PATH: {error}"))?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        let mut files = [DESCRIPTION, BINARY].into_iter().zip(results);
        Ok(files.try_for_each(|(file, result)| fs::rename(folder.path().join(file), result))?)
    }
}
