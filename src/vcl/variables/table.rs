//! Every variable that has a fixed name.

use std::f64::consts;

use rulejit_jit::abi::Builtin;
use rulejit_jit::ir::Global;

use super::{Home, Host, Initial, Variable};
use crate::http::{BACKEND, FORWARDED_METHOD, FORWARDED_URL, METHOD, REASON, STATUS, Side, URL};
use crate::runtime::reads;
use crate::vcl::globals::{
    FASTLY_ERROR, HASH, IDENTITY, PROGRESS, REQUESTED_BACKEND, RESTARTS, START,
};
use crate::vcl::service::{caching, request, url};
use crate::vcl::stage::Stage::{Deliver, Error, Fetch, Hash, Hit, Log, Miss, Pass, Recv};
use crate::vcl::stage::{Stage, Stages};
use crate::vcl::types::VclType::{self, Backend, Bool, Float, Integer, Ip, Rtime, String, Time};

const fn variables(prefix: &'static str, names: &'static str, ty: VclType) -> Variable {
    let (readable, writable) = (Stages::ALL, Stages::NONE);
    let (home, initial, host) = (Home::Own, Initial::Blank, Host::Never);
    Variable { names: (prefix, names), ty, readable, writable, home, initial, host }
}

const fn fixed(name: &'static str, ty: VclType) -> Variable {
    variables("", name, ty)
}

const fn float(name: &'static str, value: f64) -> Variable {
    variables("math.", name, Float).is(Initial::Num(value))
}

const fn integer(name: &'static str, value: i64) -> Variable {
    variables("math.", name, Integer).is(Initial::Int(value))
}

const fn computed(ty: VclType, builtin: Builtin) -> Variable {
    fixed(builtin.name, ty).is(Initial::Computed(builtin))
}

const fn idle(prefix: &'static str, names: &'static str, ty: VclType) -> Variable {
    variables(prefix, names, ty).host(Host::May)
}

const fn hosted(prefix: &'static str, names: &'static str, ty: VclType) -> Variable {
    variables(prefix, names, ty).host(Host::Should)
}

impl Variable {
    const fn only(self, stages: &[Stage]) -> Variable {
        Variable { readable: Stages::of(stages), ..self }
    }

    /// Writable wherever it is readable.
    const fn mutable(self) -> Variable {
        Variable { writable: self.readable, ..self }
    }

    const fn write_only(self) -> Variable {
        Variable { readable: Stages::NONE, ..self.mutable() }
    }

    const fn at(self, global: Global) -> Variable {
        Variable { home: Home::Global(global), ..self }
    }

    const fn of_url(self, side: Side, part: &'static Builtin) -> Variable {
        Variable { home: Home::Url(side, part), ..self }
    }

    const fn is(self, initial: Initial) -> Variable {
        Variable { initial, ..self }
    }

    const fn host(self, host: Host) -> Variable {
        Variable { host, ..self }
    }
}

/// The five names for a message, each with its side and its stages.
pub(in crate::vcl) const MESSAGES: [(&str, Side, Stages); 5] = [
    ("req", Side::Request, Stages::ALL),
    ("bereq", Side::Forwarded, Stages::of(BEREQ)),
    ("beresp", Side::Response, Stages::of(&[Fetch])),
    ("obj", Side::Response, Stages::of(&[Hit, Error])),
    ("resp", Side::Response, Stages::of(RESP)),
];

const BEREQ: &[Stage] = &[Miss, Pass, Fetch];
const RESP: &[Stage] = &[Deliver, Log];
const ANSWERED: &[Stage] = &[Fetch, Error, Deliver, Log];
const OBJECT: &[Stage] = &[Hit, Error, Deliver, Log];
const CONNECTION: &[Stage] = &[Recv, Hash, Deliver, Log];
const SOCKET: &[Stage] = &[Recv, Fetch, Error, Deliver, Log];
const SECOND: i64 = crate::vcl::types::Rtime::PER_SECOND;
const HTTP_1_1: Initial = Initial::Text("HTTP/1.1");

const TCP_INFO: &str = "advmss bytes_acked bytes_received data_segs_in data_segs_out delivery_rate \
    delta_retrans last_data_sent max_pacing_rate min_rtt notsent_bytes pacing_rate pmtu rcv_mss \
    rcv_rtt rcv_space rcv_ssthresh reordering rtt rttvar segs_in segs_out snd_cwnd snd_mss \
    snd_ssthresh total_retrans";
const PLACES: &str = "city city.ascii city.latin1 city.utf8 continent_code country_code \
    country_code3 country_name country_name.ascii country_name.latin1 country_name.utf8 \
    postal_code region region.ascii region.latin1 region.utf8";

#[rustfmt::skip]
pub(super) static VARIABLES: &[Variable] = &[
    // The messages.
    variables("req.", "method request", String).mutable().at(METHOD),
    fixed("req.url", String).mutable().at(URL),
    fixed("req.url.path", String).of_url(Side::Request, &url::PATH),
    fixed("req.url.qs", String).of_url(Side::Request, &url::QUERY),
    fixed("req.url.basename", String).of_url(Side::Request, &url::BASENAME),
    fixed("req.url.dirname", String).of_url(Side::Request, &url::DIRNAME),
    fixed("req.url.ext", String).of_url(Side::Request, &url::EXTENSION),
    fixed("req.headers", String).is(Initial::Headers(Side::Request)),
    variables("bereq.", "method request", String).only(BEREQ).mutable().at(FORWARDED_METHOD),
    fixed("bereq.url", String).only(BEREQ).mutable().at(FORWARDED_URL),
    fixed("bereq.url.path", String).only(BEREQ).of_url(Side::Forwarded, &url::PATH),
    fixed("bereq.url.qs", String).only(BEREQ).of_url(Side::Forwarded, &url::QUERY),
    fixed("bereq.url.basename", String).only(BEREQ).of_url(Side::Forwarded, &url::BASENAME),
    fixed("bereq.url.dirname", String).only(BEREQ).of_url(Side::Forwarded, &url::DIRNAME),
    fixed("bereq.url.ext", String).only(BEREQ).of_url(Side::Forwarded, &url::EXTENSION),
    fixed("bereq.headers", String).only(BEREQ).is(Initial::Headers(Side::Forwarded)),
    fixed("bereq.proto", String).only(BEREQ).is(HTTP_1_1),
    fixed("beresp.status", Integer).only(&[Fetch]).mutable().at(STATUS),
    fixed("beresp.response", String).only(&[Fetch]).mutable().at(REASON),
    fixed("beresp.headers", String).only(&[Fetch]).is(Initial::Headers(Side::Response)),
    idle("beresp.", "proto", String).only(&[Fetch]).is(HTTP_1_1),
    fixed("obj.status", Integer).only(&[Error]).mutable().only(&[Hit, Error]).at(STATUS),
    fixed("obj.response", String).only(&[Error]).mutable().only(&[Hit, Error]).at(REASON),
    fixed("obj.headers", String).only(&[Hit, Error]).is(Initial::Headers(Side::Response)),
    fixed("obj.proto", String).only(&[Hit, Error]).is(HTTP_1_1),
    fixed("resp.status", Integer).only(RESP).mutable().at(STATUS),
    fixed("resp.response", String).only(RESP).mutable().at(REASON),
    fixed("resp.headers", String).only(RESP).is(Initial::Headers(Side::Response)),
    fixed("resp.proto", String).only(RESP).is(HTTP_1_1),

    // The flow.
    fixed("req.restarts", Integer).at(RESTARTS),
    fixed("req.backend", Backend).mutable().at(REQUESTED_BACKEND),
    fixed("req.hash", String).only(&[Hash, Error]).write_only().at(HASH),
    fixed("fastly.error", String).at(FASTLY_ERROR),
    fixed("fastly_info.state", String).at(PROGRESS).is(Initial::Text("NONE")),
    fixed("beresp.backend.name req.backend.name", String).only(ANSWERED).at(BACKEND),
    idle("req.backend.", "healthy", Bool).is(Initial::Health),
    computed(String, reads("req.digest", request::digest)),
    computed(Float, reads("req.digest.ratio", request::digest_ratio)),
    computed(Bool, reads("resp.is_locally_generated", request::is_local)).only(RESP),

    // The request and its connection.
    computed(Ip, request::CLIENT_IP),
    computed(Integer, reads("client.port", request::client_port)),
    computed(Ip, reads("server.ip", request::server_ip)).host(Host::May),
    computed(Integer, reads("server.port", request::server_port)).host(Host::May),
    computed(String, reads("client.identity", request::client_text)).mutable().at(IDENTITY),
    computed(String, reads("req.proto", request::protocol)),
    computed(String, reads("req.protocol", request::scheme)),
    computed(Bool, reads("req.is_ssl", request::is_tls)),
    computed(Bool, reads("fastly_info.edge.is_tls", request::is_tls)).host(Host::May),
    computed(Bool, reads("req.is_ipv6", request::is_ipv6)),
    computed(Bool, reads("req.is_purge", request::is_purge)).host(Host::May),
    computed(Bool, reads("fastly_info.is_h2", request::is_version::<b'2'>)).host(Host::May),
    computed(Bool, reads("fastly_info.is_h3", request::is_version::<b'3'>)).host(Host::May),
    computed(String, reads("fastly_info.host_header", request::host)).host(Host::May),
    computed(String, reads("tls.client.servername", request::server_name)).host(Host::May),
    computed(String, reads("req.body", request::body)).host(Host::May),
    computed(String, reads("req.postbody", request::body)).host(Host::May),
    computed(String, reads("req.body.base64", request::body_base64)).host(Host::May),

    // Time.
    computed(Time, reads("now", request::now)),
    computed(String, reads("now.sec", request::now_in::<1_000_000, 0>)),
    fixed("time.start", Time).at(START),
    computed(String, reads("time.start.sec", request::start_in::<1_000_000, 0>)),
    computed(String, reads("time.start.msec", request::start_in::<1000, 0>)),
    computed(String, reads("time.start.usec", request::start_in::<1, 0>)),
    computed(String, reads("time.start.msec_frac", request::start_in::<1000, 3>)),
    computed(String, reads("time.start.usec_frac", request::start_in::<1, 6>)),
    computed(Time, reads("time.end", request::now)).only(RESP),
    computed(String, reads("time.end.sec", request::now_in::<1_000_000, 0>)).only(RESP),
    computed(String, reads("time.end.msec", request::now_in::<1000, 0>)).only(RESP),
    computed(String, reads("time.end.usec", request::now_in::<1, 0>)).only(RESP),
    computed(String, reads("time.end.msec_frac", request::now_in::<1000, 3>)).only(RESP),
    computed(String, reads("time.end.usec_frac", request::now_in::<1, 6>)).only(RESP),
    computed(Rtime, reads("time.elapsed", request::elapsed)).host(Host::May),
    computed(String, reads("time.elapsed.sec", request::elapsed_in::<1_000_000, 0>)).host(Host::May),
    computed(String, reads("time.elapsed.msec", request::elapsed_in::<1000, 0>)).host(Host::May),
    computed(String, reads("time.elapsed.usec", request::elapsed_in::<1, 0>)).host(Host::May),
    computed(String, reads("time.elapsed.msec_frac", request::elapsed_in::<1000, 3>)).host(Host::May),
    computed(String, reads("time.elapsed.usec_frac", request::elapsed_in::<1, 6>)).host(Host::May),
    computed(Rtime, reads("time.to_first_byte", request::elapsed)).only(RESP).host(Host::May),

    // Settings that only a cache or Fastly's network would act on.
    computed(Rtime, reads("beresp.ttl", caching::ttl)).only(&[Fetch]).mutable(),
    computed(Bool, reads("beresp.cacheable", caching::cacheable)).only(&[Fetch]).mutable(),
    computed(Rtime, reads("beresp.grace", caching::stale_if_error)).only(&[Fetch]).mutable(),
    computed(Rtime, reads("beresp.stale_if_error", caching::stale_if_error)).only(&[Fetch]).mutable(),
    computed(Rtime, reads("beresp.stale_while_revalidate", caching::stale_while_revalidate)).only(&[Fetch]).mutable(),
    fixed("beresp.saintmode", Rtime).only(&[Fetch]).write_only(),
    variables("beresp.", "brotli do_esi do_stream gzip hipaa pci", Bool).only(&[Fetch]).mutable(),
    variables("req.", "grace max_stale_if_error max_stale_while_revalidate", Rtime).mutable().is(Initial::Int(i64::MAX)),
    fixed("req.esi esi.allow_inside_cdata", Bool).mutable(),
    variables("req.", "enable_range_on_pass enable_segmented_caching hash_always_miss hash_ignore_busy", Bool).only(&[Recv]).mutable(),
    fixed("bereq.connect_timeout", Rtime).only(&[Miss, Pass]).mutable().is(Initial::Int(SECOND)),
    fixed("bereq.first_byte_timeout", Rtime).only(&[Miss, Pass]).mutable().is(Initial::Int(15 * SECOND)),
    fixed("bereq.between_bytes_timeout", Rtime).only(&[Miss, Pass]).mutable().is(Initial::Int(10 * SECOND)),
    variables("bereq.", "fetch_timeout max_reuse_idle_time", Rtime).only(&[Miss, Pass]).mutable(),
    // What Fastly puts in place of `#FASTLY recv` declares this local, and snippets set it.
    fixed("var.fastly_req_do_shield", Bool).only(&[Recv]).mutable().is(Initial::Yes),
    variables("obj.", "grace ttl", Rtime).only(OBJECT).mutable(),
    fixed("segmented_caching.block_size", Integer).only(&[Recv, Log]).mutable().is(Initial::Int(1 << 20)),
    hosted("client.socket.", "cwnd pace", Integer).only(SOCKET).mutable(),
    hosted("client.socket.", "congestion_algorithm", String).only(SOCKET).mutable(),
    fixed("client.geo.ip_override", String).mutable(),

    // What there is none of without a cache, a shield or ESI.
    idle("req.", "backend.is_cluster backend.is_shield is_background_fetch is_clustering is_esi_subreq", Bool),
    idle("", "bereq.is_clustering fastly.is_staging stale.exists workspace.overflowed", Bool),
    idle("", "resp.stale resp.stale.is_error resp.stale.is_revalidating", Bool),
    idle("fastly_info.", "is_cluster_edge is_cluster_shield", Bool),
    idle("", "fastly_info.h2.is_push beresp.used_alternate_path_to_origin", Bool),
    idle("req.backend.", "is_origin", Bool).only(BEREQ).is(Initial::Yes),
    idle("resp.", "completed", Bool).only(&[Log]).is(Initial::Yes),
    idle("fastly.ff.", "visits_this_pop visits_this_pop_this_service visits_this_service", Integer),
    idle("req.", "esi_level", Integer),
    idle("req.", "topurl", String),
    idle("obj.", "hits", Integer).only(&[Hit, Deliver, Log]),
    idle("obj.", "cacheable", Bool).only(&[Hit]),
    idle("obj.", "is_pci", Bool).only(OBJECT),
    idle("obj.", "age entered lastuse stale_if_error stale_while_revalidate", Rtime).only(OBJECT),
    idle("segmented_caching.", "autopurged cancelled client_req.is_open_ended client_req.is_range completed failed is_inner_req is_outer_req", Bool).only(&[Log]),
    idle("segmented_caching.", "block_number client_req.range_high client_req.range_low obj.complete_length rounded_req.range_high rounded_req.range_low total_blocks", Integer).only(&[Log]),
    idle("segmented_caching.", "error", String).only(&[Log]),

    // What only Fastly knows.
    hosted("client.geo.", PLACES, String),
    hosted("client.geo.", "conn_speed conn_type proxy_description proxy_type", String),
    hosted("client.geo.", "area_code gmt_offset metro_code utc_offset", Integer),
    hosted("client.geo.", "latitude longitude", Float),
    hosted("geoip.", PLACES, String),
    hosted("geoip.", "area_code metro_code", Integer),
    hosted("geoip.", "latitude longitude", Float),
    hosted("geoip.", "ip_override", String).mutable(),
    hosted("geoip.", "use_x_forwarded_for", Bool).mutable(),
    hosted("client.", "as.number requests", Integer),
    hosted("client.", "as.name bot.name browser.name browser.version os.name os.version platform.hwtype platform.model platform.vendor", String),
    hosted("client.", "display.touchscreen identified", Bool),
    hosted("client.display.", "height ppi width", Integer),
    hosted("client.class.", "bot browser checker downloader feedreader filter masquerading spam", Bool),
    hosted("client.platform.", "ereader gameconsole mediaplayer mobile smarttv tablet tvplayer", Bool),
    hosted("client.", "sess_timeout", Rtime).mutable(),
    hosted("fastly.bot.", "analyzed detected", Bool),
    hosted("fastly.bot.", "category name", String),
    hosted("fastly.bot.category.is_", "accessibility ai_crawler ai_fetcher content_fetcher monitoring_and_site_tools online_marketing page_preview platform_integrations research search_engine_crawler search_engine_optimization security_tools verified", Bool),
    hosted("fastly_info.", "h2.fingerprint oh_fingerprint request_id version", String),
    hosted("waf.", "blocked executed logged passed", Bool).mutable(),
    hosted("waf.", "anomaly_score counter failures http_violation_score inbound_anomaly_score lfi_score php_injection_score rce_score rfi_score rule_id session_fixation_score severity sql_injection_score xss_score", Integer).mutable(),
    hosted("waf.", "logdata message", String).mutable(),
    hosted("client.socket.tcpi_", TCP_INFO, Integer).only(SOCKET),
    hosted("client.socket.", "tcp_info", Bool).only(SOCKET),
    hosted("client.socket.", "ploss", Float).only(SOCKET),
    hosted("client.socket.", "nexthop", Ip).only(SOCKET),
    hosted("server.", "billing_region datacenter hostname identity pop region", String).is(Initial::Text("local")),
    hosted("req.", "customer_id service_id vcl vcl.md5 xid", String).is(Initial::Text("local")),
    hosted("req.", "header_bytes_read vcl.generation vcl.version", Integer),
    hosted("req.", "body_bytes_read bytes_read", Integer).only(RESP),
    hosted("bereq.", "body_bytes_written bytes_written header_bytes_written", Integer).only(ANSWERED),
    hosted("resp.", "body_bytes_written bytes_written header_bytes_written", Integer).only(&[Log]),
    hosted("", "beresp.backend.ip req.backend.ip", Ip).only(ANSWERED),
    hosted("", "beresp.backend.port req.backend.port", Integer).only(ANSWERED),
    hosted("beresp.backend.", "host", String).only(ANSWERED),
    hosted("beresp.backend.", "src_ip", Ip),
    hosted("beresp.backend.", "src_port", Integer),
    hosted("beresp.", "backend.requests handshake_time_to_origin_ms", Integer).only(&[Fetch]),
    hosted("", "backend.conn.tls_protocol backend.socket.congestion_algorithm beresp.backend.alternate_ips", String).only(&[Fetch]),
    hosted("backend.", "conn.is_tls", Bool).only(&[Fetch]),
    hosted("backend.socket.", "cwnd", Integer).only(&[Fetch]),
    hosted("backend.socket.tcpi_", TCP_INFO, Integer).only(&[Fetch]),
    hosted("tls.client.", "cipher ciphers_list ciphers_list_sha ciphers_list_txt ciphers_sha ja3_md5 ja4 protocol tlsexts_list tlsexts_list_sha tlsexts_list_txt tlsexts_sha", String),
    hosted("tls.client.", "handshake_sent_bytes iana_chosen_cipher_id", Integer).only(CONNECTION),
    hosted("tls.client.certificate.", "dn issuer_dn raw_certificate_b64 serial_number", String).only(CONNECTION),
    hosted("tls.client.certificate.is_", "cert_bad cert_expired cert_revoked cert_unknown unknown_ca verified", Bool).only(CONNECTION),
    hosted("tls.client.certificate.is_", "cert_missing", Bool).only(CONNECTION).is(Initial::Yes),
    hosted("tls.client.certificate.not_", "after before", Time).only(CONNECTION),
    hosted("quic.", "cc.cwnd cc.ssthresh num_bytes.received num_bytes.sent rtt.latest rtt.minimum rtt.smoothed rtt.variance", Integer).only(CONNECTION),
    hosted("quic.num_packets.", "ack_received decryption_failed late_acked lost received sent", Integer).only(CONNECTION),
    hosted("", "fastly_info.h2.stream_id transport.bw_estimate", Integer).only(CONNECTION),
    hosted("transport.", "type", String).only(CONNECTION).is(Initial::Text("tcp")),
    hosted("fastly.", "ddos_detected", Bool).only(CONNECTION),
    hosted("workspace.", "bytes_free bytes_total", Integer).is(Initial::Int(256 << 10)),

    // Constants.
    float("NAN", f64::NAN),
    float("POS_INFINITY POS_HUGE_VAL", f64::INFINITY),
    float("NEG_INFINITY NEG_HUGE_VAL", f64::NEG_INFINITY),
    float("FLOAT_MIN", f64::MIN_POSITIVE),
    float("FLOAT_MAX", f64::MAX),
    float("FLOAT_EPSILON", f64::EPSILON),
    float("E", consts::E),
    float("LOG2E", consts::LOG2_E),
    float("LOG10E", consts::LOG10_E),
    float("LN2", consts::LN_2),
    float("LN10", consts::LN_10),
    float("PI", consts::PI),
    float("2PI TAU", consts::TAU),
    float("PI_2", consts::FRAC_PI_2),
    float("PI_4", consts::FRAC_PI_4),
    float("1_PI", consts::FRAC_1_PI),
    float("2_PI", consts::FRAC_2_PI),
    float("2_SQRTPI", consts::FRAC_2_SQRT_PI),
    float("SQRT2", consts::SQRT_2),
    float("SQRT1_2", consts::FRAC_1_SQRT_2),
    float("PHI", consts::GOLDEN_RATIO),
    integer("INTEGER_MIN", i64::MIN),
    integer("INTEGER_MAX", i64::MAX),
    integer("INTEGER_BIT", i64::BITS as i64),
    integer("FLOAT_RADIX", f64::RADIX as i64),
    integer("FLOAT_DIG", f64::DIGITS as i64),
    integer("FLOAT_MANT_DIG", f64::MANTISSA_DIGITS as i64),
    integer("FLOAT_MIN_EXP", f64::MIN_EXP as i64),
    integer("FLOAT_MAX_EXP", f64::MAX_EXP as i64),
    integer("FLOAT_MIN_10_EXP", f64::MIN_10_EXP as i64),
    integer("FLOAT_MAX_10_EXP", f64::MAX_10_EXP as i64),
];

/// `backend.NAME.connections_open` and `connections_used`.
pub(in crate::vcl) static CONNECTIONS: Variable = hosted("", "", Integer);
