//! The keys of a scenario file. Users keep these files: add keys, and never change one.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, de};
use toml::Spanned;

/// A string, an integer or a boolean, as text. Each key reads it in its own way.
#[derive(Debug)]
pub(super) struct Scalar(pub(super) String);

pub(super) type Value = Spanned<Scalar>;
pub(super) type Settings = BTreeMap<String, Value>;

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self(match toml::Value::deserialize(deserializer)? {
            // What is left of a byte in a legacy code page, which only a comment may hold.
            toml::Value::String(text) if text.contains(char::REPLACEMENT_CHARACTER) => {
                return Err(de::Error::custom("this is not UTF-8 text; save the file as UTF-8"));
            }
            toml::Value::String(text) => text,
            toml::Value::Integer(number) => number.to_string(),
            toml::Value::Float(number) => number.to_string(),
            toml::Value::Boolean(switch) => switch.to_string(),
            other => {
                let found = other.type_str();
                return Err(de::Error::custom(format!(
                    "write a number or a string, not this {found}"
                )));
            }
        }))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a scenario")]
pub(super) struct File {
    pub(super) manager: Option<Spanned<Manager>>,
    #[serde(default)]
    pub(super) costs: Costs,
    #[serde(default)]
    pub(super) application: Vec<Application>,
    #[serde(default)]
    pub(super) action: Vec<Action>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [manager] table")]
pub(super) struct Manager {
    pub(super) frames: Value,
    pub(super) frame_size: Option<Value>,
    pub(super) partition_burst: Option<Value>,
    pub(super) adapt_every: Option<Value>,
    pub(super) reclamation: Option<Value>,
    #[serde(default)]
    pub(super) page_buffering: bool,
    pub(super) pending_writes: Option<Value>,
    pub(super) timeout: Option<Value>,
    pub(super) quantum: Option<Value>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [costs] table")]
pub(super) struct Costs {
    pub(super) memory: Option<Value>,
    pub(super) fault: Option<Value>,
    pub(super) read: Option<Value>,
    pub(super) write: Option<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [[application]] table")]
pub(super) struct Application {
    pub(super) name: Value,
    pub(super) start: Option<Value>,
    pub(super) end: Option<Value>,
    pub(super) on_refusal: Option<Value>,
    pub(super) on_error: Option<Value>,
    pub(super) budget: Option<Value>,
    pub(super) policy_memory: Option<Value>,
    pub(super) group: Option<Value>,
    #[serde(default)]
    pub(super) region: Vec<Spanned<Region>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [[application.region]] table")]
pub(super) struct Region {
    pub(super) name: Option<Value>,
    pub(super) backing: Option<Value>,
    pub(super) policy: Option<Value>,
    #[serde(default)]
    pub(super) set: Settings,
    #[serde(alias = "minFrame")]
    pub(super) min_frames: Option<Value>,
    pub(super) extra_frames: Option<Value>,
    pub(super) page_size: Option<Value>,
    pub(super) discard: Option<Value>,
    pub(super) seed: Option<Value>,
    pub(super) trace: Option<Value>,
    pub(super) workload: Option<Value>,
    pub(super) refs: Option<Value>,
    pub(super) rate: Option<Value>,
    pub(super) limit: Option<Value>,
    pub(super) format: Option<Value>,
    pub(super) column: Option<Value>,
    pub(super) unit: Option<Value>,
    pub(super) size_column: Option<Value>,
    pub(super) access_column: Option<Value>,
    pub(super) hex: Option<Value>,
    pub(super) size_unit: Option<Value>,
    pub(super) volume_column: Option<Value>,
    pub(super) count_column: Option<Value>,
    pub(super) time_column: Option<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an [[action]] table")]
pub(super) struct Action {
    pub(super) at: Value,
    pub(super) migrate: Option<Migrate>,
    pub(super) swap: Option<Swap>,
    pub(super) partition_burst: Option<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with from, to and frames")]
pub(super) struct Migrate {
    pub(super) from: Value,
    pub(super) to: Value,
    pub(super) frames: Value,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with region and policy")]
pub(super) struct Swap {
    pub(super) region: Value,
    pub(super) policy: Value,
    #[serde(default)]
    pub(super) set: Settings,
}
