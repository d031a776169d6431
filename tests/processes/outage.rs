//! The sample's page in Chromium, whose network can be cut. It shares a network namespace with the world, since a page
//! logs in without TLS only on loopback.

use vnet_harness::modules::repository;
use vnet_harness::{Running, Vnet, manifests};

use crate::developer::Browser;
use crate::lab::Host;
use crate::world::World;

/// The browser runs in this group, by which the firewall knows its connections.
const GROUP: &str = "4242";

pub(crate) struct Outage {
    /// `client/typescript/test/outage.js` has the steps.
    pub(crate) browser: Browser,
    _world: World,
    pub(crate) host: Host,
}

impl Outage {
    pub(crate) fn prepare(name: &str) -> Self {
        let host = Host::new(name);
        host.run("nft add chain ip faults output { type filter hook output priority 0 ; }");
        host.run(&format!("nft add rule ip faults output meta skgid {GROUP} ct mark set 1"));
        let mut world = World::start(manifests::SAMPLE, "127.0.0.1", |vnet| host.enter(vnet));
        let node = ["setpriv", "--regid", GROUP, "--keep-groups", "node", "test/outage.js"].map(String::from).into();
        let mut node = host.enter(Vnet { program: node, target: Vec::new() }).command(&[&world.url()]);
        let script = Running::start(node.current_dir(repository().join("client/typescript")));
        let mut browser = Browser { script, steps: 0 };
        browser.take("play");
        Self { browser, _world: world, host }
    }

    /// Loses all that the browser sends or is sent, until the host is healed.
    pub(crate) fn begin(&self) {
        self.host.drop_packets("ct mark 1");
    }
}

#[test]
#[ignore = "needs root, ip, nft, Node.js and Chromium"]
fn a_page_says_that_it_is_cut_off_and_comes_back_after_a_short_or_a_long_absence() {
    let mut outage = Outage::prepare("outage");
    for last_state in ["Connection lost", "Not connected"] {
        outage.begin();
        outage.browser.take(&format!("see {last_state}"));
        outage.host.heal();
        outage.browser.take("play");
    }
    outage.browser.take("back");
    outage.browser.take("play");
    outage.browser.script.finish().succeeded();
}
