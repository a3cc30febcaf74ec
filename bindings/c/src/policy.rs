//! `hipec_policy`.

use std::ffi::{CString, c_char};
use std::{ptr, slice};

use hipec::vm::{Replacer, ReplacerOptions, VerifiedProgram};

use crate::arguments::{Out, Text, create, invalid, required};
use crate::error::{Error, Status, c_string, call, free};

pub(crate) struct Policy {
    pub(crate) program: VerifiedProgram,
    pub(crate) settings: Vec<(String, i64)>,
    pub(crate) seed: u64,
    pub(crate) memory_limit: Option<u64>,
    warnings: CString,
}

impl From<hipec::Policy> for Policy {
    fn from(hipec::Policy { program, warnings, .. }: hipec::Policy) -> Self {
        let ReplacerOptions { settings, seed, policy_memory, .. } = ReplacerOptions::new(1);
        let warnings = c_string(&warnings.to_string());
        Self { program, settings, seed, memory_limit: policy_memory, warnings }
    }
}

impl Policy {
    pub(crate) fn replacer_options(&self, slots: u32) -> ReplacerOptions {
        let mut options = ReplacerOptions::new(slots);
        options.settings.clone_from(&self.settings);
        (options.seed, options.policy_memory) = (self.seed, self.memory_limit);
        options
    }
}

type NewPolicy<'a> = Out<'a, Option<Box<Policy>>>;

#[unsafe(no_mangle)]
extern "C" fn hipec_policy_load(name_or_path: Text, policy: NewPolicy<'_>) -> Status {
    create(policy, "policy", || Ok(hipec::load(name_or_path.to_path("name_or_path")?)?.into()))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_policy_from_source(name: Text, text: Text, policy: NewPolicy<'_>) -> Status {
    create(policy, "policy", || {
        Ok(hipec::load_source(name.to_str("name")?, text.to_str("text")?)?.into())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn hipec_policy_from_bytes(
    name: Text,
    bytes: *const u8,
    length: usize,
    policy: NewPolicy<'_>,
) -> Status {
    create(policy, "policy", || {
        required((!bytes.is_null()).then_some(()), "bytes")?;
        isize::try_from(length).map_err(|_| invalid(format_args!("`length` is {length}")))?;
        // SAFETY: the caller has that many bytes there.
        let bytes = unsafe { slice::from_raw_parts(bytes, length) };
        Ok(hipec::load_bytes(name.to_str("name")?, bytes)?.into())
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_policy_warnings(policy: Option<&Policy>) -> *const c_char {
    policy.map_or(ptr::null(), |policy| policy.warnings.as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn hipec_policy_set(policy: Option<&mut Policy>, parameter: Text, value: i64) -> Status {
    call(|| {
        let (policy, name) = (required(policy, "policy")?, parameter.to_str("parameter")?);
        let mut trial = ReplacerOptions::new(1);
        (trial.settings, trial.foresight) = (vec![(name.into(), value)], true);
        // Any other error depends on where the policy is used, and is given there.
        match Replacer::new(&policy.program, &trial).map_err(Error::from) {
            Err(error) if error.status == Status::Setting => return Err(error),
            _ => policy.settings.retain(|setting| setting.0 != name),
        }
        policy.settings.extend(trial.settings);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_policy_set_seed(policy: Option<&mut Policy>, seed: u64) -> Status {
    call(|| required(policy, "policy").map(|policy| policy.seed = seed))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_policy_set_memory_limit(policy: Option<&mut Policy>, bytes: u64) -> Status {
    call(|| required(policy, "policy").map(|it| it.memory_limit = (bytes > 0).then_some(bytes)))
}

#[unsafe(no_mangle)]
extern "C" fn hipec_policy_free(policy: Option<Box<Policy>>) {
    free(policy);
}
