//! Redis Cluster's hash slots, and the replies that say which node has them.

use std::ops::RangeInclusive;

use super::address::Server;
use super::protocol::{Command, Reply};

pub(super) const SLOTS: usize = 16_384;

pub(super) const LIST_SLOTS: Command = &[b"CLUSTER", b"SLOTS"];

/// If a key has a hash tag, such as `{tag}` in the prefix, only that counts.
pub(super) fn slot_of(name: &str) -> usize {
    let hashed = match name.split_once('{').and_then(|(_, rest)| rest.split_once('}')) {
        Some((tag, _)) if !tag.is_empty() => tag,
        _ => name,
    };
    usize::from(crc16::State::<crc16::XMODEM>::calculate(hashed.as_bytes())) % SLOTS
}

/// A run of slots, and the nodes that have it.
pub(super) struct SlotRange {
    pub(super) slots: RangeInclusive<usize>,
    pub(super) primary: Server,
    pub(super) replicas: Vec<Server>,
}

/// Reads what `from` replied to `CLUSTER SLOTS`. Ranges that cannot be used are left out.
pub(super) fn ranges(reply: &Reply, from: &Server) -> Vec<SlotRange> {
    let Reply::List(items) = reply else { return Vec::new() };
    let ranges: Vec<_> = items.iter().filter_map(|item| range(item, from)).collect();
    // Ranges never overlap, and a reply in which they do could take long to apply.
    if ranges.iter().map(|range| range.slots.clone().count()).sum::<usize>() > SLOTS {
        return Vec::new();
    }
    ranges
}

fn range(item: &Reply, from: &Server) -> Option<SlotRange> {
    let Reply::List(fields) = item else { return None };
    let [Reply::Number(first), Reply::Number(last), primary, replicas @ ..] = &fields[..] else {
        return None;
    };
    let slot = |number: i64| usize::try_from(number).ok().filter(|slot| *slot < SLOTS);
    Some(SlotRange {
        slots: slot(*first)?..=slot(*last)?,
        primary: listed_node(primary, from)?,
        replicas: replicas.iter().filter_map(|replica| listed_node(replica, from)).collect(),
    })
}

fn listed_node(node: &Reply, from: &Server) -> Option<Server> {
    let Reply::List(fields) = node else { return None };
    let (host, port) = match &fields[..] {
        [Reply::Value(host), Reply::Number(port), ..] => (str::from_utf8(host).ok()?, port),
        [Reply::Done, Reply::Number(port), ..] => ("", port),
        _ => return None,
    };
    server(host, u16::try_from(*port).ok()?, from)
}

/// The node that an error such as `MOVED 3999 10.0.0.2:6379` names.
pub(super) fn redirect_target(why: &str, from: &Server) -> Option<Server> {
    let (host, port) = why.split(' ').nth(2)?.rsplit_once(':')?;
    server(host, port.parse().ok()?, from)
}

/// With no host, a node means the one by which it was reached. It writes IPv6 without brackets.
fn server(host: &str, port: u16, from: &Server) -> Option<Server> {
    if host.is_empty() {
        Server::at(from.host(), port)
    } else if host.contains(':') && !host.starts_with('[') {
        Server::at(&format!("[{host}]"), port)
    } else {
        Server::at(host, port)
    }
}

/// Reads `bytes` as a reply: it must read the same a byte at a time, no value may pass the limit, and
/// any slots that it lists must exist.
#[cfg(any(fuzzing, test))]
pub fn fuzz_redis_reply(bytes: &[u8]) {
    use super::protocol::read_reply;
    let read = |size| read_reply(&mut std::io::BufReader::with_capacity(size, bytes), 2048, |_, _| ()).ok();
    assert_eq!(read(1), read(4096));
    let from = Server::at("cache.test", 6379).unwrap();
    match read(4096) {
        Some(Reply::Value(value)) => assert!(value.len() <= 2048),
        Some(Reply::Refused(why)) => {
            assert!(redirect_target(&why, &from).is_none_or(|server| server.0.url().username().is_empty()));
        }
        Some(list) => assert!(ranges(&list, &from).iter().all(|range| *range.slots.end() < SLOTS)),
        None => {}
    }
}

#[cfg(test)]
mod tests {
    use super::super::protocol::read_reply;
    use super::*;

    #[test]
    fn slots_are_those_of_the_cluster_specification() {
        assert_eq!(slot_of("123456789"), 0x31C3);
        assert_eq!(slot_of("a{123456789}{b}"), 0x31C3);
        assert_ne!(slot_of("{}{123456789}"), 0x31C3);
    }

    #[test]
    fn a_redirect_names_a_host_an_ipv6_address_or_only_a_port() {
        let from = Server::at("cache.test", 6379).unwrap();
        for (target, server) in [
            ("node.test:7", Some("node.test:7")),
            ("::1:7", Some("[::1]:7")),
            (":7", Some("cache.test:7")),
            ("?:7", None),
            ("a@b:7", None),
            ("node.test:70000", None),
        ] {
            let found = redirect_target(&format!("MOVED 1 {target}"), &from);
            assert_eq!(found.map(|server| server.to_string()).as_deref(), server);
        }
    }

    #[test]
    fn ranges_that_overlap_or_pass_the_last_slot_are_not_used() {
        let count = |spans: &[(u32, u32)]| {
            let mut text = format!("*{}\r\n", spans.len());
            for (first, last) in spans {
                text += &format!("*3\r\n:{first}\r\n:{last}\r\n*2\r\n$-1\r\n:7\r\n");
            }
            fuzz_redis_reply(text.as_bytes());
            let reply = read_reply(&mut text.as_bytes(), 2048, |_, _| ()).unwrap();
            ranges(&reply, &Server::at("cache.test", 6379).unwrap()).len()
        };
        assert_eq!(count(&[(0, 9), (10, 16_383)]), 2);
        assert_eq!(count(&[(0, 9), (10, 16_384)]), 1);
        assert_eq!(count(&[(0, 16_383), (0, 16_383)]), 0);
    }
}
