//! The sample world: an avatar that walks and talks.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Logic, Refusal};

const LONGEST_STEP: i64 = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plaza {
    owner: String,
    avatar: Avatar,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Avatar {
    x: i64,
    y: i64,
    said: String,
    waves: u64,
}

#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub enum Operation {
    Move { dx: i64, dy: i64 },
    Say { text: String },
}

impl Logic for Plaza {
    type Operation = Operation;
    type Avatar = Avatar;

    fn new(owner: &str) -> Self {
        Self { owner: owner.into(), avatar: Avatar::default() }
    }

    fn apply(&mut self, from: &str, operation: Operation) -> Result<(), Refusal> {
        if from != self.owner {
            return Err(Refusal::new("only its owner can operate an avatar"));
        }
        match operation {
            Operation::Move { dx, dy } => {
                (self.avatar.x, self.avatar.y) = (step("dx", self.avatar.x, dx)?, step("dy", self.avatar.y, dy)?);
            }
            Operation::Say { text } => self.avatar.said = text,
        }
        Ok(())
    }

    fn avatars(&self) -> BTreeMap<&str, &Avatar> {
        BTreeMap::from([(self.owner.as_str(), &self.avatar)])
    }
}

fn step(field: &str, from: i64, by: i64) -> Result<i64, Refusal> {
    if (-LONGEST_STEP..=LONGEST_STEP).contains(&by) {
        Ok(from.saturating_add(by))
    } else {
        Err(Refusal::new(format!("move.{field}: must be from -{LONGEST_STEP} to {LONGEST_STEP}, not {by}")))
    }
}

#[cfg(test)]
mod tests {
    use vnet_protocol::{Application, UserName};

    use crate::Instance;

    fn alice() -> (UserName, Instance) {
        let name = UserName::new("alice").unwrap();
        let instance = Instance::builtin("plaza", &name).unwrap();
        (name, instance)
    }

    #[test]
    fn moves_add_up_and_survive_a_snapshot() {
        let (name, mut plaza) = alice();
        assert_eq!(plaza.view(), r#"{"alice":{"x":0,"y":0,"said":"","waves":0}}"#);
        for operation in
            [r#"{"op":"move","dx":100,"dy":-100}"#, r#"{"dy":1,"dx":2,"op":"move"}"#, r#"{"op":"say","text":"héj"}"#]
        {
            plaza.apply(&name, operation.as_bytes()).unwrap();
        }
        let (_, mut copy) = alice();
        copy.restore(&plaza.snapshot()).unwrap();
        assert_eq!(copy.view(), r#"{"alice":{"x":102,"y":-99,"said":"héj","waves":0}}"#);
    }

    #[test]
    fn a_bad_operation_is_refused_with_its_cause_and_changes_nothing() {
        let (name, mut plaza) = alice();
        let (before, deep) = (plaza.view(), format!(r#"{{"op":{}"#, "[".repeat(900)));
        for (operation, cause) in [
            (&br#"{"op":"move","dx":1,"dy":101}"#[..], "move.dy: must be from -100 to 100, not 101"),
            (br#"{"op":"move","dx":-9223372036854775808,"dy":0}"#, "move.dx: must be from"),
            (br#"{"op":"move","dx":1.5,"dy":0}"#, "move.dx: invalid type"),
            (br#"{"op":"move","dx":1}"#, "missing field `dy`"),
            (br#"{"op":"say","text":"a","loud":true}"#, "unknown field `loud`"),
            (br#"{"op":"fly"}"#, "unknown variant `fly`"),
            (br#"{"dx":1}"#, "`op`"),
            (br#"["move",1,0]"#, "JSON object"),
            (b"\xff\xfe", "JSON object"),
            (deep.as_bytes(), "JSON object"),
        ] {
            let refusal = plaza.apply(&name, operation).unwrap_err().to_string();
            assert!(refusal.contains(cause), "{refusal}");
        }
        let stranger = plaza.apply(&UserName::new("bob").unwrap(), br#"{"op":"move","dx":1,"dy":0}"#);
        assert!(stranger.unwrap_err().to_string().contains("owner"));
        assert_eq!(plaza.view(), before);
    }
}
