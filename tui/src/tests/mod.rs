//! Each view against a snapshot, and the keys. `INSTA_UPDATE=always cargo test` writes the snapshots again.

mod world;

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::Buffer;
use ratatui::style::Color;

use crate::{Command, Console, Options, Update, is_unprintable};

const ANN: &str = "plaza-ann-0123456789ab";

/// Each view's name, and the keys that lead to it.
const VIEWS: [(&str, &str); 13] = [
    ("worlds", ":worlds\n"),
    ("pools", ":pools\n"),
    ("nodes", ":nodes\n"),
    ("groups", ":groups\n"),
    ("events", ":events\n"),
    ("group", "\n"),
    ("cycles", "c"),
    ("cycles_paused", "cHhhhhh"),
    ("cycle_opened", "cHhhhhh\n"),
    ("neighbors", "nj"),
    ("yaml", "jy"),
    ("help", "\n?"),
    ("confirm", "\u{4}"),
];

fn console(has_colour: bool, is_readonly: bool) -> Console {
    let mut console = Console::new(Options { place: "namespace games".into(), has_colour, is_readonly });
    console.update(Update::Overview(world::overview().into()));
    console
}

/// Returns the commands that result.
fn press(console: &mut Console, keys: &str) -> Vec<Command> {
    let press = |c: char| {
        let command = console.press(match c {
            '\n' => KeyCode::Enter.into(),
            '\u{1b}' => KeyCode::Esc.into(),
            '\u{4}' => KeyEvent::new(KeyCode::Char('d'), KeyModifiers::CONTROL),
            c => KeyCode::Char(c).into(),
        });
        console.update(Update::Detail(ANN.into(), world::detail().into()));
        draw(console, 80, 24);
        command
    };
    keys.chars().filter_map(press).collect()
}

fn draw(console: &mut Console, width: u16, height: u16) -> Buffer {
    let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
    terminal.draw(|frame| console.draw(frame)).unwrap().buffer.clone()
}

fn text(buffer: &Buffer) -> String {
    let row = |cells: &[ratatui::buffer::Cell]| {
        cells.iter().map(|cell| cell.symbol()).collect::<String>().trim_end().to_owned()
    };
    buffer.content.chunks(buffer.area.width.into()).map(row).collect::<Vec<_>>().join("\n")
}

fn after(keys: &str, width: u16, height: u16) -> String {
    let mut console = console(true, false);
    press(&mut console, keys);
    text(&draw(&mut console, width, height))
}

fn names(keys: &str) -> Vec<String> {
    let mut console = console(true, false);
    press(&mut console, keys);
    console.table.rows.iter().map(|row| row.key.chars().take(9).collect()).collect()
}

#[test]
fn each_view_is_as_its_snapshot() {
    for (name, keys) in VIEWS {
        insta::assert_snapshot!(name, after(keys, 80, 24));
    }
    for (name, keys) in [VIEWS[2], VIEWS[3], VIEWS[5], VIEWS[9]] {
        insta::assert_snapshot!(format!("{name}_wide"), after(keys, 160, 36));
    }
}

#[test]
fn no_view_has_a_background_a_control_character_or_anything_that_only_colour_says() {
    for (name, keys) in VIEWS {
        let [coloured, plain] = [true, false].map(|has_colour| {
            let mut console = console(has_colour, false);
            press(&mut console, keys);
            draw(&mut console, 200, 50)
        });
        let palette = [Color::Reset, Color::Red, Color::Green, Color::Magenta, Color::Cyan];
        assert!(coloured.content.iter().all(|cell| cell.bg == Color::Reset && palette.contains(&cell.fg)), "{name}");
        assert!(plain.content.iter().all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset)), "{name}");
        assert!(!coloured.content.iter().any(|cell| cell.symbol().contains(is_unprintable)), "{name}");
        assert_eq!(text(&coloured), text(&plain), "{name}");
    }
}

#[test]
fn escape_sequences_in_names_and_words_are_shown_as_text() {
    assert!(after("", 200, 50).contains(r"eve\u{1b}[2J\u{202e}"));
    assert!(after("n", 200, 50).contains(r#"{"said":"\u{9b}31m\u{1b}]0;pwned\u{7}"}"#));
}

#[test]
fn groups_come_worst_first_and_can_be_sorted_and_filtered() {
    assert_eq!(names(""), ["plaza-ann", "plaza-eve", "host"]);
    assert_eq!(names("N"), ["host", "plaza-ann", "plaza-eve"]);
    assert_eq!(names("NN"), ["plaza-eve", "plaza-ann", "host"]);
    assert_eq!(names("I"), ["host", "plaza-eve", "plaza-ann"]);
    assert_eq!(names("<"), names("N"));
    assert_eq!(names("/MISSES\n"), ["plaza-eve"]);
    assert_eq!(names("/!ready\n"), ["plaza-ann", "plaza-eve"]);
    assert_eq!(names("/misses\n\u{1b}").len(), 3);
}

#[test]
fn enter_leads_from_a_pool_down_to_a_replica_and_esc_leads_back() {
    assert_eq!(names(":pools\nj\n"), ["fog-0", "fog-1", "fog-2"]);
    assert!(after(":pools\nj\n\n\n", 80, 24).contains(&format!("Group {ANN}")));
    assert!(after(":pools\nj\n\n\n\u{1b}\u{1b}\u{1b}", 80, 24).contains(">fog "));
    assert!(after(":events\n\n", 80, 24).contains(&format!("Group {ANN}")));
    assert!(after(":cycles ann\n", 80, 24).contains(&format!("Cycles of {ANN}")));
    assert!(after(":podz\n", 80, 24).contains("No view podz"));
}

#[test]
fn each_control_waits_for_a_yes_and_is_absent_when_read_only() {
    let group = || ANN.to_owned();
    let name = String::from;
    let controls = [
        (":pools\njs9\n", Command::Scale { pool: name("fog"), nodes: 9 }),
        (":nodes\nr", Command::Drain { node: name("fog-0") }),
        ("\njm\n", Command::MoveReplica { group: group(), from: name("fog-1"), to: None }),
        ("\nGt", Command::MoveLeader { group: group(), to: name("fog-2") }),
        ("w", Command::CheckpointGroup { group: group() }),
        (":worlds\nw", Command::CheckpointWorld { world: Some(name("plaza")) }),
        ("\u{4}", Command::EndSessions { group: group() }),
    ];
    for (keys, command) in controls {
        assert_eq!(press(&mut console(true, false), &format!("{keys}y")), [command]);
        assert_eq!(press(&mut console(true, false), &format!("{keys}\n")), []);
        assert_eq!(press(&mut console(true, true), &format!("{keys}y")), []);
    }
    let mut readonly = console(true, true);
    press(&mut readonly, "\n?");
    let help = text(&draw(&mut readonly, 200, 50));
    assert!(help.contains("The group's cycles") && !help.contains("checkpoint now"), "{help}");
}

#[test]
fn data_stays_through_an_outage_and_is_marked_stale() {
    let mut console = console(true, false);
    console.update(Update::Disconnected("connection refused".into()));
    let shown = text(&draw(&mut console, 80, 24));
    assert!(
        ["STALE for", "Groups (3) STALE", "Retrying: connection refused", ANN].iter().all(|own| shown.contains(own)),
        "{shown}"
    );
    console.update(Update::Overview(world::overview().into()));
    assert!(!text(&draw(&mut console, 80, 24)).contains("STALE"));
}

#[test]
fn a_terminal_of_any_size_gets_the_title_if_it_fits() {
    for (_, keys) in VIEWS {
        for (width, height) in [(1, 1), (2, 30), (11, 3), (30, 6), (17, 40), (500, 4)] {
            assert_eq!(after(keys, width, height).contains("Virtual Net"), width >= 11, "{keys:?} {width}x{height}");
        }
    }
}
