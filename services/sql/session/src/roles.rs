//! Who a session is: its login, `SET ROLE` and `SET SESSION AUTHORIZATION`.

use dsql_catalog::{Catalog, Role};
use dsql_fiber::wait;
use dsql_types::{Oid, Result, SqlError, SqlState, sql_error};

use crate::settings::{ROLE, SESSION_AUTHORIZATION, Scope, Settings};
use crate::{Login, Session};

pub(crate) fn log_in<'a>(catalog: &'a Catalog, user: &str) -> Result<&'a Role> {
    let refusal = match catalog.role_named(user) {
        Ok(role) if role.can_log_in => return Ok(role),
        Ok(_) => "is not permitted to log in",
        Err(_) => "does not exist",
    };
    Err(sql_error!(
        INVALID_AUTHORIZATION_SPECIFICATION,
        "role \"{user}\" {refusal}"
    ))
}

/// The client's own settings override the stored ones.
pub(crate) fn first_settings(
    catalog: &Catalog,
    role: &Role,
    database: Oid,
    login: &Login,
) -> Result<Settings> {
    let stored = catalog.session_defaults(role.oid, database).into_iter();
    let stored = stored.map(|it| (it.name.as_str(), it.value.as_str()));
    let given = login
        .settings
        .iter()
        .map(|(name, value)| (name.as_str(), value.as_str()));
    let mut settings = Settings::new(&role.name)?;
    for (name, value) in stored.chain(given) {
        if is_identity(name) {
            check_switch(catalog, database, &role.name, name, value)?;
        }
        settings.set(name, Some(value), Scope::Session)?;
    }
    note_superuser(&mut settings, catalog, Scope::Session)?;
    settings.keep_as_initial();
    Ok(settings)
}

pub(crate) fn is_identity(setting: &str) -> bool {
    [ROLE, SESSION_AUTHORIZATION]
        .iter()
        .any(|it| it.eq_ignore_ascii_case(setting))
}

impl Session {
    pub(crate) fn set_identity(
        &mut self,
        name: &str,
        value: Option<&str>,
        scope: Scope,
    ) -> Result<()> {
        // `SET` takes no snapshot, and the role may be newer than the last one.
        let catalog = match self.transaction.has_snapshot {
            true => self.catalog.clone(),
            false => wait(
                self.engine
                    .catalogs
                    .catalog(&mut self.engine.client.begin()),
            )?,
        };
        let sets_role = name.eq_ignore_ascii_case(ROLE);
        if let Some(value) = value {
            let user = match sets_role {
                true => &self.settings.effects().session_user,
                false => self.settings.login_user(),
            };
            check_switch(&catalog, self.database, user, name, value)?;
        }
        if !sets_role {
            self.settings.set(ROLE, Some("none"), scope)?;
        }
        self.settings.set(name, value, scope)?;
        note_superuser(&mut self.settings, &catalog, scope)
    }
}

fn check_switch(
    catalog: &Catalog,
    database: Oid,
    user: &str,
    setting: &str,
    value: &str,
) -> Result<()> {
    let sets_role = setting.eq_ignore_ascii_case(ROLE);
    if sets_role && value == "none" {
        return Ok(());
    }
    let wanted = catalog.role_named(value);
    let wanted =
        wanted.map_err(|it| SqlError::new(SqlState::INVALID_PARAMETER_VALUE, &it.message))?;
    let user = catalog.role_named(user)?;
    let is_member = sets_role && catalog.roles_of(user.oid, database).contains(&wanted.oid);
    if user.is_superuser || user.oid == wanted.oid || is_member {
        return Ok(());
    }
    let setting = setting.replace('_', " ");
    Err(sql_error!(
        INSUFFICIENT_PRIVILEGE,
        "permission denied to set {setting} \"{value}\""
    ))
}

fn note_superuser(settings: &mut Settings, catalog: &Catalog, scope: Scope) -> Result<()> {
    let role = catalog.role_named(settings.effects().current_user());
    settings.set_superuser(role.is_ok_and(|role| role.is_superuser), scope)
}
