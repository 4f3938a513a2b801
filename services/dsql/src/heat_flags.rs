//! The flags that set the planner's policy, for `dsql local` and for the `control` role.

use std::time::Duration;

use anyhow::{Result, anyhow};
use dsql_control::Policy;

use crate::flags::parse_memory;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Heat")]
pub struct HeatFlags {
    /// Split a storage shard at this many reads and writes a second [default: 2500]
    #[arg(long, env = "DSQL_SPLIT_REQUESTS", value_name = "N")]
    split_requests: Option<f64>,

    /// Split a storage shard at this size [default: 256MiB]
    #[arg(long, env = "DSQL_SPLIT_SIZE", value_name = "SIZE", value_parser = parse_memory)]
    split_size: Option<usize>,

    /// Give some of an adjudicator's keys to another at this many commits a second [default: 5000]
    #[arg(long, env = "DSQL_SPLIT_COMMITS", value_name = "N")]
    split_commits: Option<f64>,

    /// How long a load must stay over its threshold [default: 10s]
    #[arg(long, env = "DSQL_SPLIT_AFTER", value_name = "TIME", value_parser = parse_wait)]
    split_after: Option<Duration>,

    /// How long neighbours must stay under half of it to be merged [default: 2m]
    #[arg(long, env = "DSQL_MERGE_AFTER", value_name = "TIME", value_parser = parse_wait)]
    merge_after: Option<Duration>,
}

impl HeatFlags {
    pub fn policy(&self) -> Result<Policy> {
        let usual = Policy::default();
        let policy = Policy {
            split_requests_per_s: self.split_requests.unwrap_or(usual.split_requests_per_s),
            split_bytes: self.split_size.map_or(usual.split_bytes, |it| it as u64),
            split_commits_per_s: self.split_commits.unwrap_or(usual.split_commits_per_s),
            hold: self.split_after.unwrap_or(usual.hold),
            merge_after: self.merge_after.unwrap_or(usual.merge_after),
            ..usual
        };
        policy.validate().map_err(|reason| anyhow!(reason))?;
        Ok(policy)
    }

    /// The arguments that give a `control` process this policy.
    pub fn arguments(policy: &Policy) -> [String; 6] {
        [
            "--plan".into(),
            format!("--split-requests={}", policy.split_requests_per_s),
            format!("--split-size={}", policy.split_bytes),
            format!("--split-commits={}", policy.split_commits_per_s),
            format!("--split-after={}ms", policy.hold.as_millis()),
            format!("--merge-after={}ms", policy.merge_after.as_millis()),
        ]
    }
}

fn parse_wait(text: &str) -> Result<Duration, String> {
    let wait = text.parse::<jiff::SignedDuration>().ok();
    let wait = wait.and_then(|it| Duration::try_from(it).ok());
    wait.ok_or_else(|| "expected a number and a unit, such as 10s, 2m or 1h".into())
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        heat: HeatFlags,
    }

    fn policy_of<'a>(arguments: impl IntoIterator<Item = &'a str>) -> Result<Policy> {
        let command = Command::try_parse_from(["dsql"].into_iter().chain(arguments))?;
        command.heat.policy()
    }

    #[test]
    fn a_policy_reaches_a_control_process_unchanged() {
        let given = [
            "--split-requests=0.5",
            "--split-size=2MiB",
            "--merge-after=1h",
        ];
        let policy = policy_of(given).unwrap();
        assert_eq!(policy.merge_after, Duration::from_secs(3600));
        let passed = HeatFlags::arguments(&policy);
        let passed = passed[1..].iter().map(String::as_str);
        assert_eq!(policy_of(passed).unwrap(), policy);
    }

    #[test]
    fn nonsense_is_refused() {
        for wrong in [
            "--split-requests=0",
            "--split-commits=NaN",
            "--split-after=10",
            "--split-after=1h",
            "--merge-after=-1s",
            "--merge-after=1é",
            "--merge-after=4000000000h",
        ] {
            assert!(policy_of([wrong]).is_err(), "{wrong}");
        }
    }
}
