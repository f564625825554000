//! Getting a command to the server that has its key.
//!
//! Every command goes to the given address until that answers `MOVED`, so a plain server, a proxy and
//! a service with one address all work alike. From then on each slot has a known owner. While an owner
//! is out of reach, another node is asked: it redirects to the new primary once there is one.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use urlopener_core::{Error, ErrorKind, Phase, Result};
use urlopener_util::lock;

use super::address::{Address, Server};
use super::node::Node;
use super::protocol::{Command, Reply};
use super::refusal;
use super::session::Limits;
use super::slots::{self, LIST_SLOTS, SLOTS, SlotRange, slot_of};
use crate::LOG;

/// For one command, redirects included.
const MAX_TRIES: usize = 6;
/// Twice the size that Redis recommends as a cluster's limit.
const MAX_NODES: usize = 2000;
const TRY_AGAIN_DELAY: Duration = Duration::from_millis(10);
/// Each slot that a resharding moves gives a `MOVED`, and the list of slots can be long.
const LIST_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Cluster {
    pub(super) seed: Arc<Node>,
    map: Mutex<Map>,
}

#[derive(Default)]
struct Map {
    /// The nodes that a cluster has named, by address.
    nodes: HashMap<String, Arc<Node>>,
    /// For each slot. It is empty while the seed has every key.
    owners: Vec<Arc<Node>>,
    has_asked_for_nodes: bool,
    listed: Option<Instant>,
}

pub(super) enum Outcome {
    Answered(Reply),
    /// A refusal, such as for lack of memory, comes promptly and starts no pause.
    Refused(Error),
    Paused,
}

impl Cluster {
    pub(super) fn new(address: Address) -> Cluster {
        Cluster { seed: Node::new(address.server.clone(), Arc::new(address)), map: Mutex::default() }
    }

    pub(super) fn owner(&self, name: &str) -> Arc<Node> {
        let slot = slot_of(name);
        lock(&self.map).owners.get(slot).unwrap_or(&self.seed).clone()
    }

    /// Whether there is no node to ask for this key.
    pub(super) fn is_paused(&self, name: &str) -> bool {
        let owner = self.owner(name);
        owner.is_paused() && self.other_than(&owner).is_none_or(|other| other.last_pause().is_some())
    }

    /// Sends commands on the key `name`, and gives the outcome of the first.
    pub(super) fn send(&self, name: &str, commands: &[Command], limits: &Limits) -> Result<Outcome> {
        let (mut node, mut is_asking, mut has_turned_away) = (self.owner(name), false, false);
        for _ in 0..MAX_TRIES {
            let reply = match exchange(&node, commands, is_asking, limits) {
                Ok(Some(reply)) => reply,
                unreached => {
                    // A node that has failed is asked only when the owner's pause is over, or a cluster
                    // that is wholly out of reach would cost each request a timeout.
                    let is_worth_asking =
                        |other: &Arc<Node>| unreached.is_err() || other.last_pause().is_none();
                    let other = self.other_than(&node).filter(is_worth_asking);
                    let Some(other) = other.filter(|_| !has_turned_away && !limits.caller_gave_up()) else {
                        return unreached.map(|_| Outcome::Paused);
                    };
                    if let Err(error) = unreached {
                        log::warn!(target: LOG, "{error}");
                    }
                    (node, is_asking, has_turned_away) = (other, false, true);
                    continue;
                }
            };
            let Reply::Refused(why) = reply else {
                if has_turned_away && !is_asking {
                    self.moved(name, &node, &node, limits);
                }
                self.learn_nodes_once(&node, limits);
                return Ok(Outcome::Answered(reply));
            };
            match (refusal::code(&why), self.redirect_target(&why, &node)) {
                ("MOVED", Some(owner)) => {
                    self.moved(name, &owner, &node, limits);
                    (node, is_asking) = (owner, false);
                }
                // The slot is being moved, and only this key is known to have gone.
                ("ASK", Some(importer)) => (node, is_asking) = (importer, true),
                ("TRYAGAIN", _) => limits.wait.sleep(TRY_AGAIN_DELAY, Phase::Store)?,
                (code, _) => {
                    // This node may be cut off from the others, which have replaced it.
                    if code == "CLUSTERDOWN"
                        && let Some(other) =
                            self.other_than(&node).filter(|other| other.last_pause().is_none())
                    {
                        self.learn_slots(&other, limits);
                    }
                    return Ok(refused(&node, &refusal::of_command(commands[0][0], &why)));
                }
            }
        }
        let message = format!("the cluster gave no answer in {MAX_TRIES} redirects and tries");
        Ok(refused(&node, &Error::new(ErrorKind::Other, message)))
    }

    /// The node to ask in place of `node`: one that is not paused, and has failed least.
    fn other_than(&self, node: &Arc<Node>) -> Option<Arc<Node>> {
        let map = lock(&self.map);
        let others = map.nodes.values().chain([&self.seed]).filter(|other| !Arc::ptr_eq(other, node));
        others.filter(|other| !other.is_paused()).min_by_key(|other| other.last_pause()).cloned()
    }

    fn redirect_target(&self, why: &str, from: &Node) -> Option<Arc<Node>> {
        if !matches!(refusal::code(why), "MOVED" | "ASK") {
            return None;
        }
        let server = slots::redirect_target(why, &from.server)?;
        lock(&self.map).node(server, &self.seed)
    }

    /// Notes the owner of a key's slot. Slots seldom move alone, so `source` is asked about the rest.
    fn moved(&self, name: &str, owner: &Arc<Node>, source: &Node, limits: &Limits) {
        if Arc::ptr_eq(&self.owner(name), owner) {
            return;
        }
        lock(&self.map).owners.resize(SLOTS, self.seed.clone());
        self.learn_slots(source, limits);
        lock(&self.map).owners[slot_of(name)] = owner.clone();
    }

    /// The seed may fail before it has sent a `MOVED`, and a cluster of one shard never sends one.
    fn learn_nodes_once(&self, source: &Node, limits: &Limits) {
        if !std::mem::replace(&mut lock(&self.map).has_asked_for_nodes, true) {
            self.list(source, limits);
        }
    }

    fn learn_slots(&self, source: &Node, limits: &Limits) {
        let mut map = lock(&self.map);
        if map.listed.is_none_or(|at| at.elapsed() >= LIST_INTERVAL) {
            (map.listed, map.has_asked_for_nodes) = (Some(Instant::now()), true);
            drop(map);
            self.list(source, limits);
        }
    }

    /// A failure is no fault: a plain server refuses, a proxy may hang up, and `MOVED` is enough to go by.
    fn list(&self, source: &Node, limits: &Limits) {
        let Ok(replies) = source.try_exchange(&[LIST_SLOTS], limits) else { return };
        let ranges = slots::ranges(&replies[0], &source.server);
        if !ranges.is_empty() {
            lock(&self.map).replace(ranges, &self.seed);
        }
    }
}

impl Map {
    /// `None` if there are too many.
    fn node(&mut self, server: Server, seed: &Arc<Node>) -> Option<Arc<Node>> {
        let name = server.to_string();
        if name == seed.server.to_string() {
            return Some(seed.clone());
        }
        if self.nodes.len() >= MAX_NODES && !self.nodes.contains_key(&name) {
            return None;
        }
        Some(self.nodes.entry(name).or_insert_with(|| Node::new(server, seed.address.clone())).clone())
    }

    /// Takes in a list of slots, and forgets the nodes that are not on it.
    fn replace(&mut self, ranges: Vec<SlotRange>, seed: &Arc<Node>) {
        let mut before = std::mem::take(&mut self.nodes);
        self.owners.fill(seed.clone());
        for SlotRange { slots, primary, replicas } in ranges {
            for server in replicas.into_iter().chain([primary.clone()]) {
                self.nodes.extend(before.remove_entry(&server.to_string()));
                self.node(server, seed);
            }
            if let (Some(primary), Some(owners)) = (self.node(primary, seed), self.owners.get_mut(slots)) {
                owners.fill(primary);
            }
        }
    }
}

/// The reply to the first command, or `None` during a pause.
fn exchange(
    node: &Arc<Node>,
    commands: &[Command],
    is_asking: bool,
    limits: &Limits,
) -> Result<Option<Reply>> {
    if !is_asking {
        return Ok(node.exchange(commands, limits)?.map(|mut replies| replies.remove(0)));
    }
    // `ASKING` holds for one command.
    let asking: Command = &[b"ASKING"];
    let commands: Vec<_> = commands.iter().flat_map(|command| [asking, command]).collect();
    Ok(node.exchange(&commands, limits)?.map(|mut replies| replies.remove(1)))
}

fn refused(node: &Node, error: &Error) -> Outcome {
    Outcome::Refused(Error::new(error.kind(), format!("Redis at {}: {error}", node.server)))
}
