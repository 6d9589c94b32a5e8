//! The built-in variables, and where in the request each comes from.

use rulejit_jit::ir::Global;
use rulejit_jit::{Kind, Type, Value, abi};

use crate::http::{Side, URL};
use crate::library::{ascii, text};
use crate::runtime::{Context, Exhausted, reads, writes};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Builtin<'n> {
    Fixed(Fixed),
    Args,
    Arg(&'n str),
    Cookie(&'n str),
    Header(&'n str),
}

/// A variable that every request has, and nothing changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fixed {
    Uri,
    RequestUri,
    Host,
    Scheme,
    Method,
    Protocol,
    RemoteAddr,
}

const NAMED: [(&str, Builtin<'static>); 8] = [
    ("$args", Builtin::Args),
    ("$host", Builtin::Fixed(Fixed::Host)),
    ("$remote_addr", Builtin::Fixed(Fixed::RemoteAddr)),
    ("$request_method", Builtin::Fixed(Fixed::Method)),
    ("$request_uri", Builtin::Fixed(Fixed::RequestUri)),
    ("$scheme", Builtin::Fixed(Fixed::Scheme)),
    ("$server_protocol", Builtin::Fixed(Fixed::Protocol)),
    ("$uri", Builtin::Fixed(Fixed::Uri)),
];

impl<'n> Builtin<'n> {
    /// The variable of this name, which may lack its `$`.
    pub fn named(name: &'n str) -> Option<Self> {
        let name = name.strip_prefix('$').unwrap_or(name);
        match name.split_once('_') {
            Some(("arg", name)) => Some(Builtin::Arg(name)),
            Some(("cookie", name)) => Some(Builtin::Cookie(name)),
            Some(("http", name)) => Some(Builtin::Header(name)),
            _ => NAMED.iter().find(|(known, _)| known[1..] == *name).map(|&(_, variable)| variable),
        }
    }

    /// The names that belong to no family.
    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMED.into_iter().map(|(name, _)| name)
    }

    /// Its one spelling, of the many that read it.
    pub fn name(self) -> String {
        let (family, name) = match self {
            Builtin::Arg(name) => ("$arg_", name),
            Builtin::Cookie(name) => ("$cookie_", name),
            Builtin::Header(name) => ("$http_", name),
            _ => ("", NAMED.iter().find(|(_, variable)| *variable == self).map_or("", |it| it.0)),
        };
        family.chars().chain(name.bytes().map(mangle).map(char::from)).collect()
    }

    pub fn ty(self) -> Type {
        if let Builtin::Fixed(_) = self { Type::STR } else { Type::STR | Type::ABSENT }
    }

    /// Its value now. Generated code keeps what it reads in globals instead.
    pub fn read<'a>(self, cx: &mut Context<'a>) -> Result<Option<&'a [u8]>, Exhausted> {
        match self {
            Builtin::Fixed(fixed) => fixed.read(cx).map(Some),
            Builtin::Args => query(cx),
            Builtin::Arg(name) => Pairs::Query.find(cx, name.as_bytes()),
            Builtin::Cookie(name) => Pairs::Cookies.find(cx, name.as_bytes()),
            Builtin::Header(name) => {
                let name = cx.copy(name.as_bytes())?;
                cx.header(Side::Request, name)
            }
        }
    }
}

impl Fixed {
    /// The built-in that reads it.
    pub fn reader(self) -> &'static abi::Builtin {
        macro_rules! readers {
            ($($variable:ident $name:literal)*) => {
                match self {$(
                    Fixed::$variable => {
                        fn read<'a>(cx: &mut Context<'a>) -> Result<&'a [u8], Exhausted> {
                            Fixed::$variable.read(cx)
                        }
                        static READ: abi::Builtin = reads($name, read);
                        &READ
                    }
                )*}
            };
        }
        readers! {
            Uri "uri" RequestUri "request_uri" Host "host" Scheme "scheme" Method "request_method"
            Protocol "server_protocol" RemoteAddr "remote_addr"
        }
    }

    #[inline(always)]
    pub fn read<'a>(self, cx: &mut Context<'a>) -> Result<&'a [u8], Exhausted> {
        let request = cx.http().incoming;
        Ok(match self {
            Fixed::Uri => request.path_and_query().0,
            Fixed::RequestUri => request.url(),
            Fixed::Scheme => request.scheme().as_bytes(),
            Fixed::Method => request.method(),
            Fixed::Protocol => request.protocol(),
            Fixed::RemoteAddr => {
                let address = request.client.ip();
                text::format(cx, format_args!("{address}"))?
            }
            Fixed::Host => {
                let host = request.header(&http::header::HOST).unwrap_or_default();
                ascii::lower(cx, without_port(host))?
            }
        })
    }
}

fn without_port(host: &[u8]) -> &[u8] {
    match host {
        [b'[', ..] => memchr::memchr(b']', host).map_or(host, |end| &host[..=end]),
        _ => text::before(host, b':'),
    }
}

pub(super) static QUERY: abi::Builtin = reads("query", query);

/// The current query, unless it is empty.
#[inline]
pub(super) fn query<'a>(cx: &mut Context<'a>) -> Result<Option<&'a [u8]>, Exhausted> {
    let url = cx.global(URL).as_bytes().unwrap_or_default();
    text::scan(cx, url)?;
    let incoming = cx.http().incoming;
    let query = if std::ptr::eq(url, incoming.url()) {
        incoming.path_and_query().1
    } else {
        text::split_once(url, b'?').unwrap_or_default().1
    };
    Ok(Some(query).filter(|query| !query.is_empty()))
}

/// A list of `name=value` in the request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Pairs {
    Query,
    Cookies,
}

impl Pairs {
    /// Takes the next name and value off a list. A name without `=` counts as missing.
    #[inline(always)]
    fn take<'l>(self, list: &mut &'l [u8]) -> Option<(&'l [u8], &'l [u8])> {
        let separator = if self == Pairs::Query { b'&' } else { b';' };
        while !list.is_empty() {
            let pair;
            (pair, *list) = text::split_once(list, separator).unwrap_or((list, &[]));
            match (self, text::split_once(pair, b'=')) {
                (_, None) => {}
                (Pairs::Query, pair) => return pair,
                (_, Some((name, value))) => return Some((name.trim_ascii(), value.trim_ascii())),
            }
        }
        None
    }

    /// The first value of that name.
    pub fn find<'a>(
        self,
        cx: &mut Context<'a>,
        name: &[u8],
    ) -> Result<Option<&'a [u8]>, Exhausted> {
        let list = match self {
            Pairs::Query => query(cx)?,
            Pairs::Cookies => cx.header(Side::Request, b"cookie")?,
        };
        let mut list = list.unwrap_or_default();
        cx.charge(list.len() / 4)?;
        let mut pairs = std::iter::from_fn(|| self.take(&mut list));
        Ok(pairs.find(|(found, _)| same_name(found, name)).map(|(_, value)| value))
    }
}

/// The parameters or the cookies that a script names, and their globals.
pub(super) struct Members {
    pairs: Pairs,
    /// Mangled, in order of length.
    members: Vec<(Box<[u8]>, Global)>,
    /// Where the names of each length start, and where the longest end.
    starts: Vec<usize>,
}

impl Members {
    pub fn new(pairs: Pairs, members: Vec<(String, Global)>) -> Self {
        let mangled =
            members.into_iter().map(|(name, to)| (name.bytes().map(mangle).collect(), to));
        let mut members: Vec<(Box<[u8]>, _)> = mangled.collect();
        members.sort_by_key(|(name, _)| name.len());
        let longest = members.last().map_or(0, |(name, _)| name.len());
        let start = |len| members.partition_point(|(name, _)| name.len() < len);
        Members { pairs, starts: (0..=longest + 1).map(start).collect(), members }
    }
}

/// `(members, list)`: sets their globals.
pub(super) static FILL: abi::Builtin = writes("fill_variables", fill);

fn fill<'a>(cx: &mut Context<'a>, wanted: &Members, mut list: &'a [u8]) -> Result<(), Exhausted> {
    let Members { pairs, members, starts } = wanted;
    let budget = usize::try_from(*cx.fuel()).unwrap_or(0);
    let (globals, mut missing, mut steps) = (cx.globals(), members.len(), list.len() / 4);
    members.iter().for_each(|(_, global)| globals[global.index()] = Value::ABSENT);
    while let Some((name, value)) = pairs.take(&mut list) {
        let Some(&[start, end, ..]) = starts.get(name.len()..) else { continue };
        steps += end - start;
        let is_it =
            |member: &[u8]| member.iter().zip(name).all(|(&a, &b)| a == b || a == mangle(b));
        if let Some((_, global)) = members[start..end].iter().find(|(member, _)| is_it(member))
            && globals[global.index()].kind() == Kind::Absent
        {
            (globals[global.index()], missing) = (Value::bytes(value), missing - 1);
        }
        if missing == 0 || steps > budget {
            break;
        }
    }
    cx.charge(members.len() + steps)
}

#[inline]
fn same_name(one: &[u8], other: &[u8]) -> bool {
    one.len() == other.len() && one.iter().zip(other).all(|(&a, &b)| mangle(a) == mangle(b))
}

/// Names are compared in lower case, with `-` read as `_`.
#[inline]
fn mangle(byte: u8) -> u8 {
    if byte == b'-' { b'_' } else { byte.to_ascii_lowercase() }
}
