//! What runs in a lab, and what is wrong there.

use std::path::PathBuf;

use hitless_linux::Status;

use crate::{
    Error, Kind, Lab, Member,
    error::Context,
    process,
    protocol::{Remote, Request},
};

/// A lab at one moment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LabStatus {
    /// The id of the controller's process, if one runs.
    pub controller: Option<u32>,
    /// The nodes by id, and then the hosts.
    pub members: Vec<MemberStatus>,
    /// The file in which the switches note what they see.
    pub log: PathBuf,
    expects_controller: bool,
}

/// One namespace at one moment.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MemberStatus {
    /// What it is.
    pub member: Member,
    /// The id of a switch's process, if that runs.
    pub process: Option<u32>,
    /// What a switch says, if it answers.
    pub switch: Option<Status>,
}

impl Lab {
    /// Asks every switch.
    pub fn status(&self) -> LabStatus {
        let members = self.record.members.iter().enumerate().map(|(place, member)| MemberStatus {
            member: member.clone(),
            process: self.process(&place.to_string()),
            switch: Remote::new(&self.home, place).ask(&Request::Status).ok(),
        });
        LabStatus {
            controller: self.process(process::CONTROLLER),
            members: members.collect(),
            log: self.home.log(),
            expects_controller: self.record.file.is_some(),
        }
    }

    /// Changes variables of the rules that the switch of this name runs. If one is unknown, none changes.
    pub fn set_variables(&self, switch: &str, values: &[(String, u64)]) -> Result<(), Error> {
        let members = self.record.members.iter().enumerate();
        let with_rules = members
            .filter_map(|(place, member)| Some((place, &*member.name, member.rules.as_ref()?)));
        let Some((place, _, rules)) = with_rules.clone().find(|own| own.1 == switch) else {
            let others = Vec::from_iter(with_rules.map(|own| own.1));
            return Err(Error::Unsuitable(format!(
                "{switch:?} runs no rules; those that do are {others:?}"
            )));
        };
        let unknown = values.iter().find_map(|(name, _)| rules.variable_index(name).err());
        unknown.map_or(Ok(()), |error| Err(Error::Unsuitable(error.to_string())))?;
        values.iter().try_for_each(|(name, value)| {
            let request = Request::SetVariable(name.clone(), *value);
            Remote::new(&self.home, place)
                .ask(&request)
                .to(format_args!("set {name} at {switch:?}"))
        })
    }

    pub(crate) fn process(&self, owner: &str) -> Option<u32> {
        let id = process::holder(&self.home.file(owner, process::EXTENSION))?;
        id.as_raw_nonzero().get().try_into().ok()
    }
}

impl LabStatus {
    pub(crate) fn switches(&self) -> impl Iterator<Item = &MemberStatus> {
        self.members.iter().filter(|status| status.member.kind == Kind::Switch)
    }

    /// All that is not as the deployment has it, in words.
    pub fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        if self.expects_controller && self.controller.is_none() {
            problems.push("the controller is not running".into());
        }
        for MemberStatus { member, process, switch } in self.switches() {
            let own = match (process, switch) {
                (_, Some(status)) => status.problems(),
                (Some(_), None) => vec!["the switch does not answer".into()],
                (None, None) => vec!["the switch is not running".into()],
            };
            problems.extend(own.into_iter().map(|problem| format!("{}: {problem}", member.name)));
        }
        problems
    }
}
