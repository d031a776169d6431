//! What befalls a server in an ordinary week: its folder, its terminal and its log go away, or its descriptors run out.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use socket2::{Domain, Socket, Type};
use tempfile::TempDir;
use vnet_harness::{Terminal, Vnet, manifests, wait_until};

use crate::world::{MOVE, World, vnet_in};

/// A world whose outputs go wherever a test has sent them. Dropping it kills the world.
struct Unwatched(Child);

impl Unwatched {
    fn start(vnet: &Vnet, stdout: Stdio, stderr: Stdio) -> Self {
        let child = vnet.command(&["up", "--headless"]).stdin(Stdio::null()).stdout(stdout).stderr(stderr).spawn();
        let world = Self(child.unwrap());
        wait_until("the world is ready", || vnet.all("groups", |group| group["status"] == "Ready"), |ready| *ready);
        world
    }
}

impl Drop for Unwatched {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn walk(vnet: &Vnet, moves: usize) -> u64 {
    vnet.play("ann").write(MOVE.repeat(moves)).finish().succeeded().last_json()["state"]["x"].as_u64().unwrap()
}

fn kill_a_node_and_see_it_back(vnet: &Vnet) {
    let pid = || vnet.nodes().into_iter().find(|node| node["name"] == "fog-1").and_then(|node| node["pid"].as_i64());
    let old = wait_until("the node runs", pid, Option::is_some);
    kill(Pid::from_raw(old.unwrap() as i32), Signal::SIGKILL).unwrap();
    wait_until("the node is back", pid, |pid| pid.is_some() && *pid != old);
}

#[test]
fn a_world_plays_on_when_its_output_is_closed_or_full_or_its_terminal_hangs_up() {
    let folder = TempDir::new().unwrap();
    let vnet = vnet_in(folder.path());
    let mut world = Unwatched::start(&vnet, Stdio::piped(), Stdio::piped());
    drop((world.0.stdout.take(), world.0.stderr.take()));
    let pid = Pid::from_raw(world.0.id() as i32);
    kill(pid, Signal::SIGHUP).unwrap();
    kill_a_node_and_see_it_back(&vnet);
    assert_eq!(walk(&vnet, 2), 2);
    kill(pid, Signal::SIGTERM).unwrap();
    assert!(world.0.wait().unwrap().success());

    let full = || File::options().write(true).open("/dev/full").unwrap().into();
    let _world = Unwatched::start(&vnet, full(), full());
    kill_a_node_and_see_it_back(&vnet);
    assert_eq!(walk(&vnet, 1), 3);
}

#[test]
fn every_ordinary_ending_saves_first() {
    let folder = TempDir::new().unwrap();
    let vnet = vnet_in(folder.path());
    // The player stays logged in, so nothing but the ending saves the move.
    for (signal, x) in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGQUIT, Signal::SIGHUP].into_iter().zip(1..) {
        let mut terminal = Terminal::start(&vnet.command(&["up"]));
        terminal.wait_for_row(&["host", "Ready"]);
        let mut ann = vnet.play("ann");
        assert_eq!(ann.write(MOVE).wait_to_see("ann", |own| own["x"].as_u64() >= Some(x))["x"], x);
        terminal.signal(signal);
        assert!(terminal.finish(), "{signal}");
    }
    let _world = Unwatched::start(&vnet, Stdio::null(), Stdio::null());
    assert_eq!(walk(&vnet, 0), 4);
}

#[test]
fn storage_that_vanishes_from_its_path_is_named_and_never_passes_for_an_empty_world() {
    // With the second, each node finds an empty folder, as under a mount that has gone.
    for (moved, is_replaced) in [("data", false), ("data/volumes", true)] {
        let world = World::sample();
        assert_eq!(world.walk("ann", 5), 5);
        wait_until("the group has ended", || world.groups().len(), |count| *count == 1);
        let (path, away) = (world.path(moved), world.path("away"));
        fs::rename(&path, &away).unwrap();
        if is_replaced {
            fs::create_dir(&path).unwrap();
        }
        let found = vnet_in(&world.path(""));
        let vnet = if is_replaced {
            found
        } else {
            Vnet { target: vec!["--data-dir".into(), away.display().to_string()], ..found }
        };
        let doctor = || vnet.start(&["doctor"]).finish();
        let cause = if is_replaced { "every volume of its pool has become empty" } else { "volumes has gone" };
        assert!(!wait_until("the doctor names it", doctor, |found| found.stdout.contains(cause)).success);
        let [mut played, mut saved] =
            [vnet.play("ann"), vnet.start(&["backup", world.path("backup").to_str().unwrap()])];
        assert_eq!((played.finish().refused_with("storage").stdout, saved.finish().success), (String::new(), false));

        if is_replaced {
            fs::rename(&path, world.path("empty")).unwrap();
        }
        fs::rename(&away, &path).unwrap();
        if is_replaced {
            world.kill_nodes(&["cloud-0", "cloud-1", "cloud-2"]);
        }
        world.wait_for_pool(3, |_| true);
        assert_eq!(world.walk("ann", 0), 5);
    }
}

#[test]
fn a_low_soft_limit_on_descriptors_stops_no_connection_and_a_hard_one_is_named() {
    vnet_node::raise_open_files();
    let limited = |limit: &'static str| {
        World::start(manifests::SAMPLE, "127.0.0.1", |mut vnet| {
            vnet.program.splice(..0, ["prlimit", limit].map(String::from));
            vnet
        })
    };
    let connect = |world: &World, count: usize| -> Vec<TcpStream> {
        let to: SocketAddr = world.address("rendezvous").rsplit('/').next().unwrap().parse().unwrap();
        let one = |number: usize| {
            let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
            socket.bind(&SocketAddr::from(([127, 0, 1, 1 + (number % 20) as u8], 0)).into()).unwrap();
            socket.connect(&to.into()).unwrap();
            let mut stream = TcpStream::from(socket);
            stream.write_all(b"GET / HTTP/1.1\r\nHost: world\r\n\r\n").unwrap();
            stream
        };
        (0..count).map(one).collect()
    };
    let world = limited("--nofile=1024:4096");
    let held = connect(&world, 1100);
    for stream in &held {
        assert_eq!(BufReader::new(stream).lines().next().unwrap().unwrap(), "HTTP/1.1 200 OK");
    }
    kill_a_node_and_see_it_back(&world);
    drop((held, world));

    let mut world = limited("--nofile=200:200");
    let node = world.signal_nodes(&["fog-1"], Signal::SIGCONT)[0];
    let held = connect(&world, 220);
    world.up.wait_for("limit on open files");
    kill(node, Signal::SIGKILL).unwrap();
    world.up.wait_for("NodeDown");
    drop(held);
    kill_a_node_and_see_it_back(&world);
    assert_eq!(world.walk("ann", 1), 1);
}
