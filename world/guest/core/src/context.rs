use std::marker::PhantomData;
use std::time::Duration;

use crate::Game;
use crate::abi::{Host, Input, json};

/// All that a [`Game`] can learn of the world, or do to it. Every replica gets the same answers.
pub struct Context<'a, G> {
    pub(crate) host: &'a mut dyn Host,
    pub(crate) game: PhantomData<G>,
}

impl<G: Game> Context<'_, G> {
    /// The user whose state this is.
    pub fn owner(&self) -> String {
        self.text(Input::Owner)
    }

    /// The users in view, in the order of their names.
    pub fn neighbors(&self) -> Vec<String> {
        serde_json::from_slice(&self.host.read(Input::Neighbors)).unwrap_or_default()
    }

    /// The number of this cycle. It starts again whenever the group is created, so do not store it.
    pub fn cycle(&self) -> u64 {
        self.host.cycle()
    }

    /// The world's tick.
    pub fn cycle_length(&self) -> Duration {
        Duration::from_micros(self.host.cycle_micros())
    }

    /// The next number of the group's generator.
    pub fn random(&mut self) -> u64 {
        self.host.random()
    }

    /// Sends an event to a neighbor, whose [`Game::receive`] gets it once. If it is refused there, or that user is not
    /// in range, it comes back to [`Game::returned`]. The operation that sent it is settled only then.
    pub fn send(&mut self, to: &str, event: G::Event) {
        self.host.send(to.as_bytes(), &json(&event));
    }

    /// Has the next [`Game::step`] come that many cycles from now.
    pub fn step_in(&mut self, cycles: u64) {
        self.host.step_in(cycles);
    }

    pub(crate) fn text(&self, input: Input) -> String {
        String::from_utf8_lossy(&self.host.read(input)).into()
    }
}
