//! What the subcommands share: flags, tables, messages, output files and exit statuses.

pub(crate) mod caller;
pub(crate) mod cost;
pub(crate) mod engine;
mod error;
pub(crate) mod failures;
pub(crate) mod frames;
pub(crate) mod input;
pub(crate) mod json;
pub(crate) mod keys;
pub(crate) mod messages;
pub(crate) mod output;
pub(crate) mod parse;
pub(crate) mod policy;
pub(crate) mod policy_list;
pub(crate) mod progress;
pub(crate) mod replay;
pub(crate) mod scenario;
pub(crate) mod steps;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod titles;

pub(crate) use error::{Error, Result};
