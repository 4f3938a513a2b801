//! The kinds of process in a cluster.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Role {
    Gateway,
    Qp,
    Control,
    Archiver,
    Storage,
    Crossbar,
    Adjudicator,
    Journal,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Gateway => "gateway",
            Self::Qp => "qp",
            Self::Control => "control",
            Self::Archiver => "archiver",
            Self::Storage => "storage",
            Self::Crossbar => "crossbar",
            Self::Adjudicator => "adjudicator",
            Self::Journal => "journal",
        }
    }

    pub fn has_data_dir(self) -> bool {
        matches!(self, Self::Storage | Self::Journal)
    }
}
