//! The operator, its charts and its databases on real Kubernetes. `make test-kube` runs this.
//!
//! Starting pods and waiting for them takes most of the time, so stories share databases and
//! overlap. The phases run in order. The lanes of a phase run side by side, and the stories of a
//! lane one after another. Arguments choose the stories whose names contain one of them.

mod harness;
mod stories;

use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};

use harness::{Plan, World};
use stories::{
    clients, day_two, deletion, heat, install, monitoring, nodes, refusals, resource, rollouts,
};

/// Names each story after its function.
macro_rules! lane {
    ($($story:path),* $(,)?) => { vec![$((stringify!($story), $story as fn(&World))),*] };
}

fn plan() -> Plan {
    let first = vec![lane![
        install::five_lines_give_a_database_for_psql_and_pgbench,
        // It changes the CRD for a moment, so nothing may run beside it.
        refusals::a_malformed_resource_stops_no_other,
    ]];
    let changes = vec![
        lane![
            clients::a_cancel_request_finds_its_query_on_another_pod,
            clients::a_pod_that_stops_lets_its_transactions_finish,
            rollouts::upgrading_the_operator_restarts_no_database,
            rollouts::a_bad_image_or_setting_harms_one_zone_and_can_be_reverted,
            rollouts::an_upgrade_goes_zone_by_zone_though_the_operator_dies,
            day_two::a_lost_journal_volume_is_replaced,
        ],
        lane![heat::load_alone_grows_every_tier_and_its_end_shrinks_them],
        lane![
            install::the_charts_refuse_bad_values,
            install::the_operator_has_only_the_rights_that_it_needs,
            refusals::too_few_zones_or_no_storage_class_is_explained,
            resource::the_api_server_refuses_what_the_rules_forbid,
            resource::an_applications_service_of_the_same_name_is_left_alone,
            day_two::disks_do_not_grow_with_overwrites,
        ],
    ];
    let at_rest = vec![
        lane![monitoring::every_dashboard_query_has_data],
        lane![
            resource::a_deleted_record_comes_back_from_the_claims,
            resource::passes_write_nothing_while_nothing_changes,
            day_two::a_paused_database_is_left_alone,
            day_two::volumes_grow,
        ],
    ];
    let faults = vec![lane![
        nodes::a_node_loses_its_power_or_its_cable_while_the_operator_is_down,
        nodes::each_node_is_drained_in_turn,
        nodes::every_pod_restarts_on_a_new_address,
        deletion::deleting_the_resource_keeps_the_data,
    ]];
    Plan {
        phases: vec![first, changes, at_rest, faults],
        // It mostly waits, on a node that no other story touches.
        background: lane![day_two::a_certificate_is_renewed_with_no_restart],
    }
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if std::env::var_os("KUBE_STATE").is_none() {
        let error = Command::new(harness::repository().join("e2e/kube/cluster"))
            .arg(std::env::current_exe().expect("the program has a path"))
            .args(arguments)
            .exec();
        panic!("could not start the cluster: {error}");
    }
    plan().run(&arguments)
}
