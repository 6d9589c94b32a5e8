//! Access control lists.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use rulejit_jit::abi::Builtin;

use crate::runtime::pure;
use crate::vcl::types::Ip;

/// `(IP, ACL) -> BOOL`
pub(crate) static CONTAINS: Builtin = pure("acl.contains", contains);

/// The addresses in some plain entry and in no negated one. Each family is a sorted list of the
/// addresses at which membership changes, so a lookup is one binary search.
pub(crate) struct Acl {
    v4: Box<[u32]>,
    v6: Box<[u128]>,
}

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    network: IpNet,
    negated: bool,
}

impl Entry {
    /// The entries for an address and a mask; two for `localhost`.
    pub fn new(address: &str, bits: Option<i64>, negated: bool) -> Result<Vec<Entry>, String> {
        let addresses = match address.parse::<IpAddr>() {
            Ok(address) => vec![address],
            Err(_) if address == "localhost" && bits.is_none() => {
                vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()]
            }
            Err(_) => return Err(format!("`{address}` is not an IP address")),
        };
        let entry = |address: IpAddr| {
            let most = IpNet::from(address).max_prefix_len();
            let bits = bits.map_or(Some(most), |bits| u8::try_from(bits).ok());
            let network = bits.and_then(|bits| IpNet::new(address, bits).ok());
            let network = network.ok_or_else(|| format!("the mask must be from 0 to {most}"))?;
            Ok(Entry { network, negated })
        };
        addresses.into_iter().map(entry).collect()
    }

    /// Reads a host's entry, such as `!10.0.0.0/8`.
    pub fn parse(text: &str) -> Result<Vec<Entry>, String> {
        let rest = text.trim().strip_prefix('!');
        let network = rest.unwrap_or(text);
        let (address, bits) = network.split_once('/').map_or((network, None), |(address, bits)| {
            (address, Some(bits.trim().parse().unwrap_or(-1)))
        });
        Entry::new(address.trim(), bits, rest.is_some())
    }
}

impl Acl {
    pub fn new(entries: &[Entry]) -> Acl {
        let (mut v4, mut v6) = (Vec::new(), Vec::new());
        for &Entry { network, negated } in entries {
            match network {
                IpNet::V4(net) => {
                    let end = net.broadcast().to_bits().checked_add(1);
                    v4.push((net.network().to_bits(), end, negated));
                }
                IpNet::V6(net) => {
                    let end = net.broadcast().to_bits().checked_add(1);
                    v6.push((net.network().to_bits(), end, negated));
                }
            }
        }
        Acl { v4: boundaries(v4), v6: boundaries(v6) }
    }
}

/// Sweeps over ranges: a start, an end unless it lies past the last address, and whether it is negated.
fn boundaries<A: Ord + Copy>(ranges: Vec<(A, Option<A>, bool)>) -> Box<[A]> {
    let mut events = Vec::with_capacity(2 * ranges.len());
    for (start, end, negated) in ranges {
        events.push((start, negated, 1));
        events.extend(end.map(|end| (end, negated, -1)));
    }
    events.sort_unstable();
    let (mut boundaries, mut open) = (Vec::new(), [0i64; 2]);
    for here in events.chunk_by(|one, other| one.0 == other.0) {
        here.iter().for_each(|&(_, negated, change)| open[usize::from(negated)] += change);
        if (open[0] > 0 && open[1] == 0) != (boundaries.len() % 2 == 1) {
            boundaries.push(here[0].0);
        }
    }
    boundaries.into()
}

fn contains(ip: Ip<'_>, acl: Option<&Acl>) -> bool {
    let Some((acl, octets)) = acl.zip(ip.0) else { return false };
    let passed = if let Ok(ip) = octets.try_into().map(u32::from_be_bytes) {
        acl.v4.partition_point(|&at| at <= ip)
    } else if let Ok(ip) = octets.try_into().map(u128::from_be_bytes) {
        acl.v6.partition_point(|&at| at <= ip)
    } else {
        0
    };
    passed % 2 == 1
}
