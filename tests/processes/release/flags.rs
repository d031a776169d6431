//! The commands and flags that `vnet -h` leads to.

use vnet_harness::Running;

use super::recording::Recording;
use crate::world::vnet;

/// The items of a note in a line of help, such as `[possible values: json, yaml]`.
fn note<'a>(line: &'a str, title: &str) -> Vec<&'a str> {
    let text = line.split_once(&format!("[{title}: ")).and_then(|(_, rest)| rest.split_once(']'));
    text.map(|(items, _)| items.split(", ").collect()).unwrap_or_default()
}

/// Records a line such as `-f, --file <FILE>  The manifest`, or that of the argument at `position`.
fn record_parameter(recording: &mut Recording, command: &str, line: &str, position: usize) {
    let syntax = line.split("  ").next().unwrap();
    let mut names: Vec<String> =
        syntax.split([' ', ',']).filter(|word| word.starts_with('-')).map(String::from).collect();
    names.extend([note(line, "alias"), note(line, "aliases")].concat().into_iter().map(String::from));
    if names.is_empty() {
        names.push(format!("argument {position}"));
    }
    for name in names {
        recording.add(format!("{command} {name}{}", if syntax.contains(" <") { " VALUE" } else { "" }));
        for value in note(line, "possible values") {
            recording.add(format!("{command} {name} takes {value}"));
        }
        for variable in note(line, "env") {
            recording.add(format!("{command} {name} reads {}", variable.split('=').next().unwrap()));
        }
        // A default of several words is an explanation, and may be reworded.
        for value in note(line, "default").into_iter().filter(|value| !value.contains(' ')) {
            recording.add(format!("{command} {name} defaults to {value}"));
        }
    }
}

fn record_command(recording: &mut Recording, words: &[&str]) {
    let help = Running::start(vnet().command(words).arg("-h")).finish().succeeded().stdout;
    let command = [&["vnet"], words].concat().join(" ");
    recording.add(command.clone());
    for section in help.split("\n\n") {
        let Some((title, body)) = section.split_once(":\n") else { continue };
        for (index, line) in body.lines().map(str::trim).enumerate() {
            match line.split(' ').next().unwrap() {
                "help" => {}
                name if title == "Commands" => record_command(recording, &[words, &[name]].concat()),
                _ => record_parameter(recording, &command, line, index + 1),
            }
        }
    }
}

#[test]
fn each_command_keeps_its_flags_with_their_choices_and_defaults() {
    let mut recording = Recording::default();
    record_command(&mut recording, &[]);
    recording.assert_keeps("flags.txt");
}
