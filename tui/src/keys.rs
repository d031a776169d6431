//! The one table of keys, from which the handlers, the hints and the help all come.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use crate::console::View;
use crate::listing::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Command,
    Filter,
    Open,
    Back,
    Move(isize),
    /// Moves the selection to another cycle.
    Step(i64),
    Pause,
    SortBy(&'static str),
    SortByNext(isize),
    Invert,
    Yaml,
    Cycles,
    Neighbors,
    Events,
    Logs,
    Help,
    Quit,
    Control(Control),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Control {
    Scale,
    Drain,
    MoveReplica,
    MoveLeader,
    Checkpoint,
    EndSessions,
}

pub(crate) struct Binding {
    /// The keys' names, with a space between them.
    pub(crate) keys: &'static str,
    pub(crate) action: Action,
    applies: fn(&View) -> bool,
    /// A word for the footer; empty for a key that only the help lists.
    pub(crate) hint: &'static str,
    pub(crate) help: &'static str,
}

const fn bind(keys: &'static str, action: Action, applies: fn(&View) -> bool, words: [&'static str; 2]) -> Binding {
    Binding { keys, action, applies, hint: words[0], help: words[1] }
}

fn anywhere(_: &View) -> bool {
    true
}

fn in_table(view: &View) -> bool {
    !in_cycles(view)
}

fn in_cycles(view: &View) -> bool {
    matches!(view, View::Cycles(_))
}

fn in_group(view: &View) -> bool {
    matches!(view, View::Group(_))
}

fn on_group(view: &View) -> bool {
    view.group().is_some() || view.lists_groups()
}

fn has_record(view: &View) -> bool {
    matches!(view, View::List(..) | View::Group(_))
}

use Action::*;

#[rustfmt::skip]
const BINDINGS: &[Binding] = &[
    bind("?", Help, anywhere, ["help", "This help"]),
    bind(":", Command, anywhere, ["view", "worlds, pools, nodes, groups, rooms, transfers, events, logs, …"]),
    bind("/", Filter, in_table, ["filter", "Only the rows that hold some text; after !, those that do not"]),
    bind("enter", Open, anywhere, ["open", "Open the row, or the cycle"]),
    bind("space", Pause, in_cycles, ["pause", "Stop the cycles, or let them move again"]),
    bind("h left", Step(-1), in_cycles, ["earlier", "The cycle before"]),
    bind("l right", Step(1), in_cycles, ["later", "The cycle after"]),
    bind("H", Step(-20), in_cycles, ["", "Twenty cycles back"]),
    bind("L", Step(20), in_cycles, ["", "Twenty cycles on"]),
    bind("c", Cycles, |view| on_group(view) && !in_cycles(view), ["cycles", "The group's cycles"]),
    bind("n", Neighbors, |view| on_group(view) && !matches!(view, View::Neighbors(_)), ["neighbors", "The group's neighbors"]),
    bind("s", Control(self::Control::Scale), |view| view.lists(Kind::Pools), ["scale", "Scale the pool"]),
    bind("r", Control(self::Control::Drain), |view| view.lists(Kind::Nodes), ["drain", "Drain the node, and have it replaced"]),
    bind("m", Control(self::Control::MoveReplica), in_group, ["move", "Move the replica to another node"]),
    bind("t", Control(self::Control::MoveLeader), in_group, ["lead", "Have the replica take over as leader"]),
    bind("w", Control(self::Control::Checkpoint), |view| on_group(view) || view.lists(Kind::Worlds), ["save", "Write a checkpoint now"]),
    bind("ctrl-d", Control(self::Control::EndSessions), on_group, ["end", "End the group's sessions"]),
    bind("e", Events, |view| on_group(view) || view.lists(Kind::Nodes) || view.lists(Kind::Pools), ["events", "Its events"]),
    bind("l", Logs, |view| on_group(view) && !in_cycles(view) || view.lists(Kind::Worlds), ["logs", "Its logic's log"]),
    bind("y", Yaml, has_record, ["yaml", "As YAML"]),
    bind("esc", Back, anywhere, ["back", "Clear the filter, or go back"]),
    bind("j down", Move(1), anywhere, ["", "Down"]),
    bind("k up", Move(-1), anywhere, ["", "Up"]),
    bind("ctrl-f pgdn", Move(15), anywhere, ["", "A page down"]),
    bind("ctrl-b pgup", Move(-15), anywhere, ["", "A page up"]),
    bind("g home", Move(isize::MIN), anywhere, ["", "First row"]),
    bind("G end", Move(isize::MAX), anywhere, ["", "Last row"]),
    bind("N", SortBy("NAME"), in_table, ["", "Sort by name"]),
    bind("S", SortBy("STATUS"), in_table, ["", "Sort by status, worst first"]),
    bind("<", SortByNext(-1), in_table, ["", "Sort by the column to the left"]),
    bind(">", SortByNext(1), in_table, ["", "Sort by the column to the right"]),
    bind("I", Invert, in_table, ["", "Turn the order round"]),
    bind("q ctrl-c", Quit, anywhere, ["quit", "Quit"]),
];

/// The bindings that do something in this view.
pub(crate) fn bindings(view: &View, is_readonly: bool) -> impl Iterator<Item = &'static Binding> {
    BINDINGS.iter().filter(move |key| (key.applies)(view) && !(is_readonly && matches!(key.action, Control(_))))
}

pub(crate) fn action(key: KeyEvent, view: &View, is_readonly: bool) -> Option<Action> {
    let name = match key.code {
        KeyCode::Char(c) if key.modifiers.contains(KeyModifiers::CONTROL) => format!("ctrl-{c}"),
        KeyCode::Char(' ') => "space".into(),
        KeyCode::Char(c) => c.into(),
        KeyCode::PageDown => "pgdn".into(),
        KeyCode::PageUp => "pgup".into(),
        other => format!("{other:?}").to_lowercase(),
    };
    bindings(view, is_readonly)
        .find(|binding| binding.keys.split(' ').any(|own| own == name))
        .map(|binding| binding.action)
}
