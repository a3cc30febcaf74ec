//! SQLite's page cache.

use hipec_pcache::{Config, Options};

use crate::arguments::required;
use crate::error::{Status, call, check};
use crate::policy::Policy;

#[unsafe(no_mangle)]
unsafe extern "C" fn hipec_sqlite_install(
    policy: Option<&Policy>,
    config: Option<Config>,
) -> Status {
    call(|| {
        let (policy, config) = (required(policy, "policy")?, required(config, "config")?);
        let mut options = Options::default();
        options.settings.clone_from(&policy.settings);
        (options.seed, options.policy_memory) = (policy.seed, policy.memory_limit);
        // SAFETY: the header asks the same of the caller.
        Ok(unsafe { hipec_pcache::install(config, &policy.program, &options) }?)
    })
}

#[unsafe(no_mangle)]
extern "C" fn hipec_sqlite_check() -> Status {
    call(|| check(hipec_pcache::failure()))
}
