//! Against clusters of redis-server, and a primary that fails over.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use urlopener_testkit::Authority;
use urlopener_testkit::real::Redis;

use super::*;

const PAGES: usize = 40;

fn machine(url: &str) -> Opener {
    opener(HttpCacheHandler::new(store(url)))
}

fn pages(origin: &Server) -> impl Iterator<Item = String> {
    (0..PAGES).map(|page| origin.url(&format!("/{page}")))
}

/// Reads every page, and counts those that came from the cache.
fn hits(opener: &Opener, origin: &Server) -> usize {
    pages(origin).filter(|url| fetch(opener, url).0 == HIT).count()
}

fn change_all(opener: &Opener, origin: &Server) {
    pages(origin).for_each(|url| drop(fetch(opener, Request::post(url).unwrap())));
}

fn keys(redis: &Redis) -> usize {
    redis.ask("DBSIZE")[1..].parse().unwrap()
}

#[test]
#[ignore = "needs redis-server"]
fn any_one_address_reaches_every_shard_and_redirects_are_remembered() {
    let (shards, origin) = (Redis::start_cluster::<3>(0, ""), origin());
    let machines = shards.each_ref().map(|shard| machine(&shard.url()));
    assert_eq!(machines.each_ref().map(|machine| hits(machine, &origin)), [0, PAGES, PAGES]);
    assert!(shards.iter().all(|shard| keys(shard) > 0));

    shards.iter().for_each(|shard| drop(shard.ask("CONFIG RESETSTAT")));
    change_all(&machines[1], &origin);
    assert!(
        shards.iter().all(|shard| keys(shard) == 0 && !shard.ask_fully("INFO errorstats").contains("MOVED"))
    );

    let tagged = opener(HttpCacheHandler::new(store(&shards[0].url()).with_prefix("{tag}:")));
    assert_eq!([hits(&tagged, &origin), hits(&tagged, &origin)], [0, PAGES]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_key_is_read_written_and_removed_while_its_slot_moves() {
    let ([from, to], origin) = (Redis::start_cluster(0, ""), origin());
    let opener = opener(HttpCacheHandler::new(store(&from.url()).with_prefix("{b}:")));
    let slot = from.ask("CLUSTER KEYSLOT b")[1..].to_owned();
    hits(&opener, &origin);
    assert_eq!(to.ask(&format!("CLUSTER SETSLOT {slot} IMPORTING {}", from.node_id())), "+OK");
    assert_eq!(from.ask(&format!("CLUSTER SETSLOT {slot} MIGRATING {}", to.node_id())), "+OK");
    let listed = from.ask_fully(&format!("CLUSTER GETKEYSINSLOT {slot} {}", PAGES / 2));
    let half = Vec::from_iter(listed.lines().filter(|line| line.starts_with("{b}"))).join(" ");
    assert_eq!(from.ask(&format!("MIGRATE 127.0.0.1 {} \"\" 0 10000 KEYS {half}", to.addr().port())), "+OK");

    assert_eq!((keys(&from), keys(&to), hits(&opener, &origin)), (PAGES / 2, PAGES / 2, PAGES));
    change_all(&opener, &origin);
    assert_eq!((keys(&from), keys(&to), hits(&opener, &origin)), (0, 0, 0));
    for node in [&to, &from] {
        assert_eq!(node.ask(&format!("CLUSTER SETSLOT {slot} NODE {}", to.node_id())), "+OK");
    }
    assert_eq!((keys(&to), hits(&opener, &origin)), (PAGES, PAGES));
}

/// The first node has died and the last is its replica. Writes are made before that takes over.
fn fail_over(nodes: &mut [Redis]) {
    let origin = origin();
    let [first, .., replica] = nodes else { unreachable!() };
    let [writer, reader] = [(); 2].map(|()| machine(&first.url()));
    assert_eq!([hits(&writer, &origin), hits(&reader, &origin)], [0, PAGES]);
    assert!(eventually(|| keys(replica) == keys(first)));
    first.stop();
    change_all(&writer, &origin);
    assert!(keys(replica) > 0);

    assert_eq!(replica.ask("CLUSTER FAILOVER TAKEOVER"), "+OK");
    assert!(eventually(|| keys(replica) == 0), "the writer makes up for its removals, though it is idle");
    assert!(eventually(|| hits(&reader, &origin) == PAGES));
    assert!(keys(replica) > 0);
}

#[test]
#[ignore = "needs redis-server"]
fn caching_goes_on_when_the_node_that_was_given_is_replaced() {
    fail_over(&mut Redis::start_cluster::<3>(1, ""));
}

#[test]
#[ignore = "needs redis-server"]
fn caching_goes_on_when_the_only_shard_fails_over() {
    fail_over(&mut Redis::start_cluster::<2>(1, ""));
}

#[test]
#[ignore = "needs redis-server"]
fn a_shard_that_is_down_costs_only_its_own_pages() {
    let ([up, mut down], origin) = (Redis::start_cluster(0, "cluster-require-full-coverage no"), origin());
    let opener = machine(&up.url());
    hits(&opener, &origin);
    down.stop();
    assert_eq!(hits(&opener, &origin), keys(&up));
}

#[test]
#[ignore = "needs redis-server"]
fn every_node_gets_tls_and_the_login_though_the_certificate_names_only_the_given_host() {
    let (authority, origin) = (Authority::new(), origin());
    let users = "user app on >hunter2 ~urlopener:* +set +getrange +pexpire +del +asking +cluster|slots\n\
                 user terse on >hunter2 ~urlopener:* +set +getrange +pexpire +del";
    let (shards, port) =
        Redis::start_cluster_with_tls::<2>(&authority, &authority.leaf_for(&["localhost"]), users);
    shards.iter().for_each(|shard| drop(shard.ask("ACL SETUSER default -set -getrange")));
    let as_user = |user| {
        let tls = TlsConfig::builder().ca_pem(authority.pem()).build().unwrap();
        store(&format!("rediss://{user}:hunter2@localhost:{port}")).with_tls(tls)
    };
    // Redirects alone are enough for a user who may not list the slots.
    let counts = ["app", "terse"].map(|user| hits(&opener(HttpCacheHandler::new(as_user(user))), &origin));
    assert_eq!(counts, [0, PAGES]);

    as_user("app").check().unwrap();
    shards[1].ask("ACL SETUSER app -del");
    let error = as_user("app").check().unwrap_err().to_string();
    assert!(error.contains("refused DEL"), "{error}");
}

#[test]
#[ignore = "needs redis-server"]
fn a_removal_reaches_the_new_primary_although_the_old_one_still_answers() {
    let ([old, new], origin) = ([(); 2].map(|()| Redis::start()), origin());
    let primary = Arc::<Mutex<SocketAddr>>::new(old.addr().into());
    let current = primary.clone();
    let address = Server::raw(move |conn| {
        let addr = *current.lock().unwrap();
        conn.tunnel(addr)
    });
    let writer = machine(&format!("redis://{}", address.addr()));
    hits(&writer, &origin);
    hits(&machine(&new.url()), &origin);
    assert_eq!(old.ask(&format!("REPLICAOF 127.0.0.1 {}", new.addr().port())), "+OK");
    *primary.lock().unwrap() = new.addr();
    change_all(&writer, &origin);
    assert_eq!(keys(&new), 0);
}
