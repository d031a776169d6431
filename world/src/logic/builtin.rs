//! Logic that is part of the binary. It runs with no sandbox, and pays for fuel by the size of its input.

use vnet_guest::v2::Avatar;
use vnet_guest::v2::abi::{Kinds, Runner};
use vnet_protocol::Refusal;

use super::{Call, Code, Engine, Hook, Logic, Running};
use crate::{Limits, limits};

struct Builtin<A, K> {
    runner: Runner<A, K>,
    saved: Option<Runner<A, K>>,
}

impl Logic {
    pub fn builtin<A: Avatar + 'static, K: Kinds + 'static>() -> Self
    where
        Runner<A, K>: Clone + Send + Sync,
    {
        let make: fn() -> Running = || Box::new(Builtin::<A, K> { runner: Runner::EMPTY, saved: None });
        Self::of(std::sync::Arc::new(make), A::VERSION, Runner::<A, K>::describe())
    }
}

impl Code for fn() -> Running {
    fn start(&self, _: Option<&Limits>) -> Result<Running, Refusal> {
        Ok(self())
    }
}

impl<A: Avatar, K: Kinds> Engine for Builtin<A, K>
where
    Runner<A, K>: Clone + Send + Sync,
{
    fn run(&mut self, hook: Hook, mut call: Box<Call>) -> Box<Call> {
        // One price covers the loading and the saving too.
        let bytes = (call.state.len() + call.payload.len()) as u64;
        let price = limits::BUILTIN_CALL_FUEL + limits::BUILTIN_BYTE_FUEL * bytes;
        // A call that ends with no fuel at all would be taken for an endless loop.
        if hook == call.hook && call.fuel <= price {
            call.fail(limits::NO_FUEL);
        } else {
            call.fuel -= if hook == call.hook { price } else { 0 };
            self.runner.run(hook, &mut *call);
        }
        call
    }

    fn save(&mut self) {
        self.saved = Some(self.runner.clone());
    }

    fn undo(&mut self) {
        self.runner = self.saved.take().expect("a savepoint was made");
    }
}
