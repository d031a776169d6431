//! The console. The connection, the state and the drawing are separate, so no key ever waits for the network.

mod connection;
mod keys;
mod state;
pub mod tables;
mod text;
mod view;

use std::io;
use std::time::Duration;

use crossterm::event::{Event, EventStream, KeyEventKind};
use futures::StreamExt;
use tokio::sync::watch;
use vnet_wire::Authorized;

use self::connection::Feed;
pub use self::connection::overview;
use self::state::State;
pub use self::text::{is_unprintable, printable};

/// Restores the terminal however the console ends, even if its future is dropped.
struct Screen(ratatui::DefaultTerminal);

impl Drop for Screen {
    fn drop(&mut self) {
        ratatui::restore();
    }
}

/// Shows `namespace` until the user quits. `place` says, for the header, where the world is.
pub async fn run(channel: Authorized, namespace: &str, place: &str) -> io::Result<()> {
    let mut screen = Screen(ratatui::try_init()?);
    let (publish, feed) = watch::channel(Feed::default());
    tokio::select! {
        () = connection::follow(channel, namespace, publish) => Ok(()),
        result = interact(&mut screen, State::new(place), feed) => result,
    }
}

async fn interact(screen: &mut Screen, mut state: State, mut feed: watch::Receiver<Feed>) -> io::Result<()> {
    let mut events = EventStream::new();
    while !state.quit {
        screen.0.draw(|frame| view::draw(frame, &mut state))?;
        tokio::select! {
            Ok(()) = feed.changed() => state.feed = feed.borrow_and_update().clone(),
            event = events.next() => match event.transpose()? {
                Some(Event::Key(key)) if key.kind != KeyEventKind::Release => state.press(key),
                Some(_) => {}
                None => break,
            },
            // The header counts how stale the data is.
            () = tokio::time::sleep(Duration::from_secs(1)) => {}
        }
    }
    Ok(())
}
