//! The gRPC methods, and the numbers and types of all that they carry. Messages and fields may change their names.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use vnet_harness::modules::repository;

use super::frozen::{files, read, releases};

struct Field {
    number: String,
    /// The words before its name, as in `repeated Member` or `map string Detail`, after `oneof` if it is in one.
    kind: Vec<String>,
}

struct Method {
    path: String,
    request: Vec<String>,
    response: Vec<String>,
}

#[derive(Default)]
struct Definitions {
    methods: Vec<Method>,
    /// An enum is here too, with a field of the kind `value` for each number.
    messages: BTreeMap<String, Vec<Field>>,
}

fn words(text: &str) -> Vec<String> {
    text.split(|c: char| c.is_whitespace() || "<>,".contains(c))
        .filter(|word| !word.is_empty())
        .map(Into::into)
        .collect()
}

impl Definitions {
    fn read(folder: &Path) -> Self {
        let mut definitions = Self::default();
        files(folder, ".proto").into_iter().for_each(|file| definitions.parse(&read(file)));
        assert!(!definitions.methods.is_empty(), "{} defines no method", folder.display());
        definitions
    }

    fn parse(&mut self, source: &str) {
        let source = source.lines().map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join(" ");
        // The heads of the open blocks, such as `message Order` and `oneof action`.
        let (mut package, mut blocks) = (String::new(), Vec::<Vec<String>>::new());
        for statement in source.split_inclusive([';', '{', '}']).map(str::trim).filter(|text| !text.is_empty()) {
            let (text, end) = statement.split_at(statement.len() - 1);
            let head = words(text.split(['(', '=']).next().unwrap());
            match (end, head.first().map_or("", String::as_str)) {
                ("}", _) => drop(blocks.pop()),
                ("{", "message" | "enum") => {
                    self.messages.insert(head[1].clone(), Vec::new());
                    blocks.push(head);
                }
                ("{", _) => blocks.push(head),
                (_, "syntax" | "import" | "option" | "reserved") => {}
                (_, "package") => package.clone_from(&head[1]),
                (_, "rpc") => {
                    let parts: Vec<&str> = text.split(['(', ')']).collect();
                    let path = format!("/{package}.{}/{}", blocks[0][1], head[1]);
                    self.methods.push(Method { path, request: words(parts[1]), response: words(parts[3]) });
                }
                _ => self.add_field(&blocks, &head, text),
            }
        }
    }

    fn add_field(&mut self, blocks: &[Vec<String>], head: &[String], text: &str) {
        let mut kind = head[..head.len() - 1].to_vec();
        match blocks.last().unwrap()[0].as_str() {
            "enum" => kind.push("value".into()),
            "oneof" => kind.insert(0, "oneof".into()),
            _ => {}
        }
        let owner = &blocks.iter().rfind(|block| block[0] != "oneof").unwrap()[1];
        let number = words(text.split_once('=').unwrap().1).remove(0);
        self.messages.get_mut(owner).unwrap().push(Field { number, kind });
    }

    /// A line for each value that can travel, as in `/virtualnet.v1.Players/Login request.4: fixed64`.
    fn lines(&self) -> BTreeSet<String> {
        let mut lines = BTreeSet::new();
        for Method { path, request, response } in &self.methods {
            self.describe(&format!("{path} request"), request, &[], &mut lines);
            self.describe(&format!("{path} response"), response, &[], &mut lines);
        }
        lines
    }

    fn describe(&self, path: &str, kind: &[String], within: &[&str], lines: &mut BTreeSet<String>) {
        let (name, labels) = kind.split_last().unwrap();
        let fields = self.messages.get(name);
        let unnamed = if fields.is_some() { "message or enum" } else { name };
        lines.insert(format!("{path}: {}", [labels, &[unnamed.into()]].concat().join(" ")));
        if let Some(fields) = fields
            && !within.contains(&name.as_str())
        {
            for Field { number, kind } in fields {
                self.describe(&format!("{path}.{number}"), kind, &[within, &[name]].concat(), lines);
            }
        }
    }
}

#[test]
fn each_grpc_method_keeps_its_path_and_the_numbers_and_types_of_its_fields() {
    let current = Definitions::read(&repository().join("wire/proto")).lines();
    for release in releases() {
        let released = Definitions::read(&release.join("proto")).lines();
        let lost: Vec<&String> = released.difference(&current).collect();
        assert!(lost.is_empty(), "wire/proto lacks, of {}: {lost:#?}", release.display());
    }
}
