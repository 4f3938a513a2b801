//! Who is in the group. Each zone has one seat, and a newcomer displaces the seat's holder.
//!
//! The holder is removed first and the newcomer added second, each by an ordinary change of one
//! member. The second change commits only once both survivors have every earlier entry, so a
//! newcomer's empty log never helps to elect a leader that lacks a commit.

use dsql_core::{Address, CallResult, Error, Member, Result, stored};
use protobuf::Message as _;
use raft::eraftpb::{ConfChange, ConfChangeType, Entry};

use super::Replica;
use crate::ledger::Landmark;
use crate::log::Checkpoint;

const MEMBER_FORMAT: u8 = 1;

impl Replica {
    /// This replica's claim to its seat, unless it holds the seat and follows a leader.
    pub fn wanted_seat(&self) -> Option<&Member> {
        let has_leader = self.node.raft.leader_id != raft::INVALID_ID;
        (!has_leader || !self.members().contains(&self.own)).then_some(&self.own)
    }

    pub(super) fn admit(&mut self, newcomer: Member) -> CallResult<()> {
        if self.leadership.is_none() {
            return Err(self.redirect());
        }
        if self.members().contains(&newcomer) || self.node.raft.has_pending_conf() {
            return Ok(());
        }
        let mut members = self.members().iter();
        let holder = members.find(|it| it.zone == newcomer.zone && it.id != newcomer.id);
        let (change_type, member) = match holder {
            Some(holder) if holder.id == self.own.id => {
                let message = format!("the leader holds the seat of zone {}", holder.zone);
                return Err(Error::Unavailable(message).into());
            }
            Some(holder) => (ConfChangeType::RemoveNode, holder),
            None => (ConfChangeType::AddNode, &newcomer),
        };
        let change = ConfChange {
            change_type,
            node_id: member.id,
            context: stored::encode(MEMBER_FORMAT, member),
            ..ConfChange::default()
        };
        let proposed = self.node.propose_conf_change(Vec::new(), change);
        proposed.map_err(|error| Error::Unavailable(error.to_string()).into())
    }

    pub(super) fn change_members(&mut self, entry: &Entry) -> Result<()> {
        if entry.index <= self.log().checkpoint.members_index {
            return Ok(());
        }
        let corrupt = |error: String| {
            Error::Corrupt(format!(
                "the journal is corrupt: entry {}: {error}",
                entry.index
            ))
        };
        let change =
            ConfChange::parse_from_bytes(&entry.data).map_err(|it| corrupt(it.to_string()))?;
        let member: Member = stored::decode("a journal's member", MEMBER_FORMAT, &change.context)?;
        let adds = change.change_type == ConfChangeType::AddNode;
        tracing::info!(journal = %self.id, zone = member.zone, id = member.id, adds, "members changed");

        let checkpoint = &mut self.node.mut_store().checkpoint;
        checkpoint.members.retain(|it| it.id != member.id);
        checkpoint.members.extend(adds.then_some(member));
        checkpoint.members_index = entry.index;
        self.checkpoint_unsaved = true;
        self.node
            .apply_conf_change(&change)
            .map_err(|it| corrupt(it.to_string()))?;
        Ok(())
    }

    pub(super) fn members(&self) -> &[Member] {
        &self.log().checkpoint.members
    }

    pub(super) fn member(&self, id: u64) -> Option<&Member> {
        self.members().iter().find(|member| member.id == id)
    }

    pub(super) fn address_of(&self, id: u64) -> Option<Address> {
        match &self.stranger {
            Some((stranger, address)) if *stranger == id => Some(address.clone()),
            _ => self.member(id).map(|member| member.address.clone()),
        }
    }

    pub(super) fn is_alone(&self) -> bool {
        matches!(self.members(), [only] if only.id == self.own.id)
    }
}

impl Checkpoint {
    /// The log starts above index one, so that a newcomer is always sent a snapshot first.
    pub(super) fn founding(founder: Member) -> Self {
        Self {
            own_id: founder.id,
            base: Landmark {
                index: 1,
                term: 1,
                ..Landmark::default()
            },
            members: vec![founder],
            members_index: 1,
        }
    }

    pub(super) fn joining(own_id: u64) -> Self {
        Self {
            own_id,
            ..Self::default()
        }
    }
}
