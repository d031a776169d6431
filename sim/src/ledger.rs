//! The application that simulated groups replicate. Its state shows which operations were applied, and in what order,
//! with no help from the protocol's own digests.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Application, BadSnapshot, Effect, OperationId, Refusal};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Operation {
    /// The `index`th valid operation of an honest session.
    Valid {
        session: u64,
        index: u64,
    },
    Invalid,
    /// From a sender that lies, so nothing is expected of its order.
    Forged(u64),
}

impl Operation {
    pub(crate) fn encode(self) -> Bytes {
        encode(&self)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Account {
    /// How many operations have been applied.
    pub(crate) length: u64,
    /// A hash of all applied operations, in order.
    pub(crate) hash: u64,
    /// For each honest session, how many of its operations have been applied.
    pub(crate) applied: BTreeMap<u64, u64>,
    /// The honest session whose operation was applied last.
    pub(crate) last: u64,
    /// The first session and index that came twice, or out of turn.
    pub(crate) out_of_turn: Option<(u64, u64)>,
}

impl Account {
    pub(crate) fn decode(view: &[u8]) -> postcard::Result<Self> {
        postcard::from_bytes(view)
    }
}

/// The parent of every hash that any replica has computed, confirmed or not.
pub(crate) type Ancestry = Rc<RefCell<HashMap<u64, u64>>>;

#[derive(Clone, Debug, Default)]
pub(crate) struct Ledger {
    pub(crate) account: Account,
    pub(crate) ancestry: Ancestry,
    /// While this is set, every replica refuses snapshots and proposals.
    pub(crate) is_module_missing: Rc<Cell<bool>>,
}

impl Application for Ledger {
    fn apply(&mut self, _: &OperationId, operation: &[u8]) -> Result<Effect, Refusal> {
        let account = &mut self.account;
        match postcard::from_bytes(operation) {
            Ok(Operation::Valid { session, index }) => {
                let applied = account.applied.entry(session).or_default();
                if *applied != index {
                    account.out_of_turn.get_or_insert((session, index));
                }
                *applied += 1;
                account.last = session;
            }
            Ok(Operation::Forged(_)) => {}
            Ok(Operation::Invalid) | Err(_) => return Err(Refusal::new("invalid")),
        }
        let hash = fold(account.hash, operation);
        self.ancestry.borrow_mut().insert(hash, account.hash);
        account.length += 1;
        account.hash = hash;
        Ok(Effect::Applied)
    }

    fn admits(&self, _: &[u8]) -> bool {
        !self.is_module_missing.get()
    }

    fn is_still_for(&self, _: u64) -> bool {
        true
    }

    fn view(&self, _: &vnet_protocol::UserName) -> SmallBytes {
        encode(&self.account).into()
    }

    fn snapshot(&self) -> Bytes {
        encode(&self.account)
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), BadSnapshot> {
        if self.is_module_missing.get() {
            return Err(BadSnapshot("a module is missing".into()));
        }
        self.account = Account::decode(snapshot).map_err(|error| BadSnapshot(error.to_string()))?;
        Ok(())
    }
}

/// Extends a running hash. It is the same on every machine and in every build, so that a seed has one digest.
pub(crate) fn fold(hash: u64, bytes: &[u8]) -> u64 {
    let mix =
        |hash: u64, byte: &u8| (hash.rotate_left(23) ^ (u64::from(*byte) + 1)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bytes.iter().fold(hash, mix)
}

fn encode(value: &impl Serialize) -> Bytes {
    postcard::to_stdvec(value).expect("ledger types have known lengths").into()
}
