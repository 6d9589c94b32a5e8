//! A record is the JSON that serde writes for it, unless it says otherwise.

use std::cell::Cell;

use rulejit::Record;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::eval;

#[derive(Default, Deserialize, Record, Serialize)]
#[serde(rename_all(serialize = "snake_case", deserialize = "UPPERCASE"))]
enum Tier {
    #[default]
    PayAsYouGo,
    #[serde(rename = "XL", alias = "large")]
    Enterprise,
}

#[derive(Default, Deserialize, Record, Serialize)]
#[serde(transparent)]
struct Id {
    #[serde(skip)]
    _uses: Cell<u8>,
    number: u32,
}

#[derive(Default, Deserialize, Record, Serialize)]
struct Marker;

#[derive(Default, Deserialize, Record, Serialize)]
#[serde(crate = "serde", rename = "Other", rename_all = "camelCase", default)]
#[serde(deny_unknown_fields, bound(serialize = ""))]
struct Customer {
    customer_id: Id,
    #[serde(rename(serialize = "plans"), rename(deserialize = "tiers"))]
    all_tiers: [Tier; 2],
    #[serde(rename(deserialize = "mark"), skip_deserializing)]
    the_marker: Marker,
    #[serde(skip_serializing)]
    _password: String,
    #[serde(skip_serializing_if = "std::option::Option::is_none")]
    coupon: Option<Option<String>>,
    note: Option<u8>,
}

#[test]
fn a_record_is_what_serde_writes() {
    for coupon in [None, Some(None), Some(Some("SPRING".to_owned()))] {
        let all_tiers = [Tier::PayAsYouGo, Tier::Enterprise];
        let customer = Customer { all_tiers, coupon, ..Customer::default() };
        let written = serde_json::to_value(&customer).unwrap();
        let coupon = written.get("coupon").cloned().unwrap_or("none".into());
        assert_eq!(eval(json!({"var": ["coupon", "none"]}), &customer), Ok(coupon));
        assert_eq!(eval(json!({"var": ""}), &customer), Ok(written));
    }
}

#[test]
fn its_own_attributes_come_first() {
    #[derive(Default, Record, Serialize)]
    #[rulejit(ignore_serde)]
    #[serde(rename_all = "UPPERCASE", tag = "kind")]
    struct Plain {
        #[serde(rename = "written")]
        inner_field: u8,
    }
    #[derive(Default, Record, Serialize)]
    #[rulejit(rename_all = "kebab-case")]
    #[serde(rename_all = "camelCase")]
    struct Mixed {
        first_name: u8,
        #[rulejit(rename = "ours")]
        #[serde(rename = "theirs")]
        both: u8,
        #[rulejit(rename = "risk")]
        #[serde(skip)]
        computed: u8,
        #[rulejit(ignore_serde)]
        #[serde(flatten)]
        not_flat: Plain,
        #[rulejit(skip)]
        #[serde(flatten)]
        rest: std::collections::BTreeMap<String, u8>,
    }
    let seen = json!({"first-name": 0, "ours": 0, "risk": 0, "not-flat": {"inner_field": 0}});
    assert_eq!(eval(json!({"var": ""}), &Mixed::default()), Ok(seen));
}
