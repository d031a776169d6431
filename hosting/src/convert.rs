//! Between an instance's types and the messages of the Rendezvous and of storage.

use vnet_protocol::Progress;
use vnet_wire::BadMessage;
use vnet_wire::proto::{self, LogicTerms, Saved};
use vnet_world::{Environment, Limits, Rules, Stored};

pub fn to_stored(Saved { state, logic, watermarks, refunds, unix_millis, rules, .. }: Saved) -> Stored {
    Stored { logic: logic.into(), state, watermarks, refunds, unix_millis, rules: Rules(rules) }
}

pub fn to_saved(Stored { logic, state, watermarks, refunds, unix_millis, rules }: Stored, progress: Progress) -> Saved {
    let progress = Some(progress.into());
    Saved { state, progress, logic: logic.to_string(), watermarks, refunds, unix_millis, rules: rules.0 }
}

pub fn to_limits(LogicTerms { fuel_per_call, fuel_per_second, memory_bytes, state_bytes, .. }: LogicTerms) -> Limits {
    Limits { fuel_per_call, fuel_per_second, memory_bytes, state_bytes }
}

pub(crate) fn to_terms(&Environment { limits, allows_downgrade, .. }: &Environment) -> LogicTerms {
    let Limits { fuel_per_call, fuel_per_second, memory_bytes, state_bytes } = limits;
    LogicTerms { fuel_per_call, fuel_per_second, memory_bytes, state_bytes, allows_downgrade }
}

pub(crate) fn to_rules(rules: u32) -> Result<Rules, BadMessage> {
    Some(Rules(rules)).filter(|rules| *rules <= Rules::LATEST).ok_or(BadMessage("version of the rules"))
}

pub(crate) fn to_environment(environment: &proto::Environment) -> Result<Environment, BadMessage> {
    let terms = environment.terms.ok_or(BadMessage("terms"))?;
    Ok(Environment {
        rules: to_rules(environment.rules)?,
        limits: to_limits(terms),
        allows_downgrade: terms.allows_downgrade,
        secret: environment.secret[..].try_into().map_err(|_| BadMessage("secret"))?,
        unix_millis: environment.unix_millis,
    })
}
