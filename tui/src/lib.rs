//! The console. The connection, the state and the drawing are separate, so no key ever waits for the network.

mod command;
mod connection;
mod console;
mod history;
mod keys;
pub mod listing;
#[cfg(test)]
mod tests;
mod text;
mod view;

use std::io;
use std::time::Duration;

use crossterm::event::{Event, EventStream, KeyEventKind};
use futures::StreamExt;
use futures::future::LocalBoxFuture;
use futures::stream::FuturesUnordered;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{mpsc, watch};
use vnet_wire::Authorized;

pub use self::command::Command;
pub use self::connection::{Overviews, Update};
pub use self::console::{Console, Options};
pub use self::text::{is_unprintable, printable};

/// Carries a command out, and says what came of it.
pub type Controls<'a> = &'a dyn Fn(Command) -> LocalBoxFuture<'a, Result<String, String>>;

/// Restores the terminal however the console ends, even if its future is dropped. `ratatui` sees to panics.
struct Screen(ratatui::DefaultTerminal);

impl Drop for Screen {
    fn drop(&mut self) {
        // The terminal may be gone, and there is then nowhere to complain.
        let _ = self.0.show_cursor();
        let _ = ratatui::try_restore();
    }
}

/// Shows `namespace` until the user quits or hangs up. With no `controls`, it is read-only.
pub async fn run(channel: Authorized, namespace: &str, place: &str, controls: Option<Controls<'_>>) -> io::Result<()> {
    let mut hangup = signal(SignalKind::hangup())?;
    let mut quit = signal(SignalKind::quit())?;
    let has_colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let console = Console::new(Options { place: place.into(), has_colour, is_readonly: controls.is_none() });
    let (updates, incoming) = mpsc::channel(4);
    let (follow, followed) = watch::channel(None);
    let mut screen = Screen(ratatui::try_init()?);
    tokio::select! {
        () = connection::watch(channel.clone(), namespace, updates.clone()) => Ok(()),
        () = connection::follow(channel, namespace, followed, updates) => Ok(()),
        _ = hangup.recv() => Ok(()),
        _ = quit.recv() => Ok(()),
        result = interact(&mut screen, console, incoming, follow, controls) => result,
    }
}

async fn interact(
    screen: &mut Screen,
    mut console: Console,
    mut incoming: mpsc::Receiver<Update>,
    follow: watch::Sender<Option<String>>,
    controls: Option<Controls<'_>>,
) -> io::Result<()> {
    let mut events = EventStream::new();
    let mut running = FuturesUnordered::new();
    while !console.quit {
        screen.0.draw(|frame| console.draw(frame))?;
        tokio::select! {
            Some(update) = incoming.recv() => console.update(update),
            Some(outcome) = running.next() => console.update(Update::Outcome(outcome)),
            event = events.next() => match event.transpose()? {
                Some(Event::Key(key)) if key.kind != KeyEventKind::Release => {
                    if let Some(command) = console.press(key) && let Some(run) = controls {
                        running.push(run(command));
                    }
                }
                Some(_) => {}
                None => break,
            },
            // The header counts how stale the data is.
            () = tokio::time::sleep(Duration::from_secs(1)) => {}
        }
        let wanted = console.followed().map(String::from);
        follow.send_if_modified(|followed| std::mem::replace(followed, wanted) != *followed);
    }
    Ok(())
}
