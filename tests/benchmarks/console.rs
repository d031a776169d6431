//! What it costs to watch: a console on 5,000 real groups, and telemetry for a collector that never answers.

#[allow(dead_code, reason = "the other benchmarks use the rest")]
mod crowd;
#[allow(dead_code, reason = "the other benchmarks use the rest")]
mod meters;
#[allow(dead_code, reason = "the process tests use the rest")]
#[path = "../processes/world.rs"]
mod world;

use std::net::TcpListener;
use std::time::{Duration, Instant};

use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;
use tokio::time::sleep;
use vnet_client::Client;
use vnet_harness::{Terminal, modules, wait_until};
use vnet_tui::{Console, Options, Overviews, Update};
use vnet_wire::proto::Overview;
use vnet_wire::{Bearer, Keyring};

use self::crowd::Crowd;
use self::meters::Servers;
use self::world::World;

const GROUPS: usize = 5000;
const ROUNDS: usize = 4;
/// Two wake-ups of a quiescent group.
const PHASE: Duration = Duration::from_millis(7500);
/// New groups are introduced to each other often, and by this time seldom.
const QUIET_AFTER: Duration = Duration::from_secs(145);

/// Idle groups of one replica, so that the nodes have as little else to do as can be.
fn many_groups() -> World {
    let mut manifest = crowd::manifest(Duration::from_secs(1)).replace("minReplicas: 3", "minReplicas: 1");
    for number in 0..GROUPS {
        manifest += "---\napiVersion: virtualnet.dev/v1alpha1\nkind: ReplicaGroup\n";
        manifest += &format!("metadata: {{name: g{number}}}\nspec: {{world: plaza, owner: g{number}}}\n");
    }
    let module = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&module, modules::scattered(10_000)).unwrap();
    let world = World::with_flags(&manifest, &["--logic", module.path().to_str().unwrap()]);
    let ready = || world.groups().iter().filter(|group| group["leader"].is_string()).count();
    wait_until("every group runs", ready, |ready| *ready == GROUPS);
    world
}

async fn overview(world: &World) -> Overview {
    let keyring = Keyring::trusting("default", &world.address("authority")).unwrap();
    let endpoint = vnet_wire::rendezvous_endpoint(&world.address("rendezvous")).unwrap();
    let channel = Bearer::new(&world.address("token")).on(vnet_wire::rendezvous_channel(endpoint, Some(&keyring)));
    Overviews::open(channel, "default", false).await.unwrap().advance().await.unwrap().clone()
}

/// Before each frame it takes in a whole overview, which is the most that can change.
fn time_frames(overview: &Overview) {
    assert_eq!(overview.groups.len(), GROUPS);
    for (view, keys) in [("groups", ""), ("groups, filtered", "/g1\n"), ("nodes", ":nodes\n"), ("worlds", ":worlds\n")]
    {
        let mut console = Console::new(Options { place: "here".into(), has_colour: true, is_readonly: false });
        let mut screen = ratatui::Terminal::new(TestBackend::new(200, 50)).unwrap();
        for key in keys.chars().map(|key| if key == '\n' { KeyCode::Enter } else { KeyCode::Char(key) }) {
            console.press(key.into());
        }
        let mut frame = |_| {
            let update = Update::Overview(overview.clone().into());
            let began = Instant::now();
            console.update(update);
            let taken = Instant::now();
            screen.draw(|frame| console.draw(frame)).unwrap();
            [taken.elapsed(), began.elapsed()]
        };
        let times: Vec<[Duration; 2]> = (0..300).map(&mut frame).collect();
        let [drawing, both] = [0, 1].map(|part| {
            let mut times: Vec<Duration> = times.iter().map(|time| time[part]).collect();
            times.sort();
            format!("{:.1?} / {:.1?}", times[150], times[297])
        });
        println!("A frame of {view} at 200x50, median / 99th percentile: {drawing} to draw, {both} with new data");
    }
}

/// For each world, the share of a core that its nodes use, and its Rendezvous.
async fn loads(servers: &[Servers; 2]) -> [[f64; 2]; 2] {
    // A followed replica keeps its records for two seconds more.
    sleep(Duration::from_millis(2500)).await;
    let before = servers.each_ref().map(Servers::cpu_times);
    let began = Instant::now();
    sleep(PHASE).await;
    let after = servers.each_ref().map(Servers::cpu_times);
    let took = began.elapsed();
    [0, 1].map(|world| {
        let [cache, storage, rendezvous] =
            [0, 1, 2].map(|part| (after[world][part] - before[world][part]).div_duration_f64(took));
        [cache + storage, rendezvous]
    })
}

/// The speed of a shared machine drifts by far more than is to be measured. So two worlds run side by side, and take
/// turns at having the console.
async fn open_console(worlds: &[World; 2]) {
    let servers = worlds.each_ref().map(Servers::of);
    let mut phases = Vec::new();
    for watched in (0..2 * ROUNDS).map(|phase| phase % 2) {
        let mut terminal = Terminal::start(&worlds[watched].command(&["console"]));
        terminal.wait_for_row(&["live"]);
        terminal.press(":group g1\rc");
        terminal.wait_for_row(&["leader", "••"]);
        let loads = loads(&servers).await;
        phases.push([loads[1 - watched], loads[watched]]);
        terminal.quit();
    }
    for (part, name) in ["the nodes", "the Rendezvous"].into_iter().enumerate() {
        let base = phases.iter().map(|[without, _]| without[part]).sum::<f64>() / phases.len() as f64;
        let ratio = |[without, with]: &[[f64; 2]; 2]| with[part] / without[part];
        let rounds =
            Vec::from_iter(phases.chunks(2).map(|round| round.iter().map(ratio).product::<f64>().sqrt() - 1.0));
        let added = rounds.iter().sum::<f64>() / ROUNDS as f64;
        let variance = rounds.iter().map(|round| (round - added).powi(2)).sum::<f64>() / (ROUNDS - 1) as f64;
        let [added, error] = [added, (variance / ROUNDS as f64).sqrt()].map(|share| share * 100.0);
        println!("A console that follows a group costs {name} {added:+.1}% ± {error:.1}, of {base:.3} cores");
    }
}

/// Both worlds run at the same time.
async fn dead_collector() {
    let collector = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("OTEL_EXPORTER_OTLP_ENDPOINT=http://{}", collector.local_addr().unwrap());
    let manifest = crowd::manifest(Duration::from_millis(50));
    let mut runs = Vec::new();
    for (name, variable) in [("no", "OTEL_SDK_DISABLED=false"), ("a dead", &endpoint)] {
        let variables = [variable, "OTEL_METRIC_EXPORT_INTERVAL=1000"];
        let mut world = World::start(&manifest, "127.0.0.1", |vnet| vnet.with_environment(&variables));
        runs.push((name, Crowd::gather(&Client::new(&world.url()).unwrap(), 20).await, world));
    }
    for (_, crowd, _) in &runs {
        crowd.start_moving();
    }
    sleep(Duration::from_secs(20)).await;
    for (name, crowd, _) in &mut runs {
        let tally = crowd.tally();
        let [median, p99] = [50, 99].map(|percent| tally.percentile(percent));
        println!("With {name} collector, a move is confirmed in {median:.1?}, and {p99:.1?} at the 99th percentile");
        crowd.settle().await;
    }
}

#[tokio::main]
async fn main() {
    dead_collector().await;
    let worlds =
        std::thread::scope(|scope| [(); 2].map(|()| scope.spawn(many_groups)).map(|world| world.join().unwrap()));
    sleep(QUIET_AFTER).await;
    open_console(&worlds).await;
    let overview = overview(&worlds[0]).await;
    drop(worlds);
    time_frames(&overview);
}
