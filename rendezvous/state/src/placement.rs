//! Which nodes a group's replicas go on.

/// A node that could host a replica of the group, or does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Site<'a> {
    pub(crate) node: &'a str,
    pub(crate) machine: &'a str,
    pub(crate) zone: &'a str,
    pub(crate) load: usize,
    /// It has been busy in the last few seconds.
    pub(crate) is_hot: bool,
    pub(crate) hosts_group: bool,
}

/// Whether a majority of the sites would be left after the loss of any one machine.
pub(crate) fn survives_any_machine(sites: &[Site]) -> bool {
    let elsewhere = |lost: &Site| sites.iter().filter(|site| site.machine != lost.machine).count();
    sites.iter().all(|lost| 2 * elsewhere(lost) > sites.len())
}

/// The lower, the better the site suits a group that is on `chosen`.
pub(crate) fn rank(site: &Site, chosen: &[Site]) -> impl Ord + use<> {
    let count = |is_near: fn(&Site, &Site) -> bool| chosen.iter().filter(|other| is_near(site, other)).count();
    (count(|a, b| a.machine == b.machine), count(|a, b| a.zone == b.zone), !site.hosts_group, site.is_hot, site.load)
}

/// Picks up to `most` sites, spread evenly over machines and then over zones. Among equal sites it prefers those that
/// host the group already, then those that are not hot, and then the emptiest.
///
/// It stops short of `most`, though not of `fewest`, where more replicas would let one machine take the majority
/// with it.
pub(crate) fn choose<'a>(mut sites: Vec<Site<'a>>, fewest: usize, most: usize) -> Vec<Site<'a>> {
    let mut chosen: Vec<Site> = Vec::new();
    while chosen.len() < most {
        let best = sites.iter().enumerate().min_by_key(|(_, site)| rank(site, &chosen));
        let Some((index, _)) = best else { break };
        chosen.push(sites.remove(index));
    }
    let safe = (fewest..=chosen.len()).rev().find(|size| survives_any_machine(&chosen[..*size]));
    chosen.truncate(safe.unwrap_or(most));
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each node is named by its machine's letter and a digit, and machines from x on are in a second zone. A
    /// star marks one that hosts the group.
    fn chosen(nodes: &'static str) -> String {
        let site = |node: &'static str| Site {
            node,
            machine: &node[..1],
            zone: if node < "x" { "" } else { "far" },
            load: 0,
            is_hot: false,
            hosts_group: node.ends_with('*'),
        };
        let mut names: Vec<&str> = choose(nodes.split(' ').map(site).collect(), 3, 5).iter().map(|s| s.node).collect();
        names.sort_unstable();
        names.join(" ")
    }

    #[test]
    fn replicas_spread_evenly_when_machines_are_few() {
        assert_eq!(chosen("a1 a2 b1 b2 c1 c2"), "a1 a2 b1 b2 c1");
        assert_eq!(chosen("a1 a2 b1 b2"), "a1 a2 b1 b2");
    }

    #[test]
    fn replicas_spread_over_zones_when_machines_are_many() {
        assert_eq!(chosen("a1 b1 c1 d1 e1 x1 y1"), "a1 b1 c1 x1 y1");
    }

    #[test]
    fn a_smaller_group_is_better_than_one_that_a_single_machine_can_take_down() {
        assert_eq!(chosen("a1 a2 a3 a4 b1 c1"), "a1 b1 c1");
    }

    #[test]
    fn replicas_move_only_to_improve_the_spread() {
        assert_eq!(chosen("a1 a2* b1* b2* c1* c2*"), "a2* b1* b2* c1* c2*");
        assert_eq!(chosen("a1* a2* a3* b1* b2* c1"), "a1* a2* b1* b2* c1");
    }
}
