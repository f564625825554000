//! The guard's classifier, which is a pure function: nothing here opens a socket.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use urlopener_connect::AddressClass::{self, *};

/// IANA's special-purpose ranges.
const RANGES: [(AddressClass, &str); 5] = [
    (Loopback, "0.0.0.0/8 127.0.0.0/8 ::/127"),
    (Private, "10.0.0.0/8 100.64.0.0/10 172.16.0.0/12 192.168.0.0/16 fc00::/7 fec0::/10 64:ff9b:1::/48"),
    (LinkLocal, "169.254.0.0/16 fe80::/10"),
    (Multicast, "224.0.0.0/4 255.255.255.255/32 ff00::/8"),
    (
        Reserved,
        "192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 240.0.0.0/4 \
         100::/64 2001::/23 2001:db8::/32 3fff::/20 5f00::/16",
    ),
];

fn ranges() -> impl Iterator<Item = (AddressClass, IpNet)> {
    RANGES
        .iter()
        .flat_map(|(class, all)| all.split_whitespace().map(|range| (*class, range.parse().unwrap())))
}

fn listed(ip: IpAddr) -> AddressClass {
    ranges().find(|(_, range)| range.contains(&ip)).map_or(Public, |(class, _)| class)
}

#[test]
fn every_range_has_its_class_from_its_first_address_to_its_last() {
    for ip in ranges().flat_map(|(_, range)| [range.network(), range.broadcast()]) {
        assert_eq!(AddressClass::of(ip), listed(ip), "{ip}");
    }
}

#[test]
fn no_ipv4_range_reaches_beyond_its_ends() {
    for (_, range) in ranges() {
        let IpNet::V4(range) = range else { continue };
        for bits in [range.network().to_bits().wrapping_sub(1), range.broadcast().to_bits().wrapping_add(1)] {
            let ip = Ipv4Addr::from_bits(bits).into();
            assert_eq!(AddressClass::of(ip), listed(ip), "{ip}");
        }
    }
}

#[test]
fn only_global_unicast_is_public_in_ipv6() {
    let class = |text: &str| AddressClass::of(text.parse().unwrap());
    assert_eq!(["2000::", "2001:200::", "2001:db9::", "3fff:1000::"].map(class), [Public; 4]);
    assert_eq!(["1fff::", "4000::", "::127.0.0.1", "::ffff:0:10.0.0.1"].map(class), [Reserved; 4]);
}

proptest! {
    #![proptest_config(Config { failure_persistence: None, rng_seed: RngSeed::Fixed(3), ..Config::default() })]

    #[test]
    fn an_ipv4_address_has_its_class_inside_ipv6_too(bits: u32) {
        let (v4, wide) = (Ipv4Addr::from_bits(bits), u128::from(bits));
        let (nat64, six_to_four) = (0x0064_FF9B << 96 | wide, 0x2002 << 112 | wide << 80 | 1);
        prop_assert_eq!(AddressClass::of(v4.into()), listed(v4.into()));
        for v6 in [v4.to_ipv6_mapped(), Ipv6Addr::from_bits(nat64), Ipv6Addr::from_bits(six_to_four)] {
            prop_assert_eq!(AddressClass::of(v6.into()), listed(v4.into()));
        }
    }
}
