use std::collections::BTreeSet;

use serde_json::json;

use super::granting::{Grant, Granting, TrustChange};
use super::target;
use crate::cli::flags::{ALL, JSON, NO_SCRIPTS, REVOKE, SCRIPTS};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Kind, Result, closest};
use crate::install::{self, Preparation, Survey};
use crate::project::Project;
use crate::review::{self, Candidate, ScriptPolicy, Subject, Trust, Unreviewed};
use crate::source::{Names, Session};
use crate::spec::{Severity, split_name};
use crate::ui;

pub const TRUST: Command = Command {
    verb: Verb::Trust,
    name: "trust",
    aliases: &[],
    usage: "[NAME...]",
    summary: "List what is unreviewed, or accept it in ara.trust",
    flags: &[&[ALL.meaning("Accept all but critical findings"), SCRIPTS, NO_SCRIPTS, REVOKE, JSON]],
    words: Arity::ANY,
    run,
};

fn grant(args: &Args) -> Result<Grant> {
    match (args.flags.scripts, args.flags.no_scripts) {
        (Some(_), true) => Err(Error::usage("--scripts and --no-scripts contradict each other")
            .hint("give one of them")),
        (Some(profile), false) => Ok(Grant::Scripts(profile)),
        (None, true) => Ok(Grant::NoScripts),
        (None, false) => Ok(Grant::Findings),
    }
}

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let grant = grant(args)?;
    let is_listing = args.words.is_empty() && !args.flags.all;
    if (is_listing && (args.flags.revoke || grant != Grant::Findings))
        || (args.flags.all && !args.words.is_empty())
    {
        return Err(Error::usage("give either the names of packages or --all")
            .hint("`ara trust` lists what is unreviewed"));
    } else if !is_listing && context.settings.untrusted {
        return Err(Error::refused("the project is untrusted, so its ara.trust is ignored")
            .hint("turn `untrusted` off first"));
    }
    let turn = context.lock_project()?;
    let mut trust = Trust::read(context.root(), &context.settings)?;
    let session = context.session(Names::None)?;
    let threshold = context.settings.risk_threshold;
    let changes = if args.flags.revoke {
        revoke(&context, &session, &mut trust)?
    } else {
        let survey = survey(&context, &session, &trust)?;
        if is_listing {
            list(&survey.candidates, &trust, threshold, args.flags.json);
            return Ok(0);
        }
        let mut chosen = if args.flags.all { survey.candidates.clone() } else { Vec::new() };
        for word in &args.words {
            chosen.extend(named(&context, &session, &survey, word)?);
        }
        Granting { grant, threshold, is_in_bulk: args.flags.all, store: &session.store }
            .apply(&chosen, &mut trust)?
    };
    crate::files::save(&turn, Vec::from_iter(trust.into_edit()))?;
    if args.flags.json {
        ui::json(
            &json!({ "changes": changes.iter().map(TrustChange::to_json).collect::<Vec<_>>() }),
        );
    } else if changes.is_empty() {
        ui::outcome("nothing to change in ara.trust");
    } else {
        for change in &changes {
            change.print();
        }
    }
    Ok(0)
}

/// The project's packages, with those that preparing its git sources brings in.
fn survey(context: &Context, session: &Session, trust: &Trust) -> Result<Survey> {
    // A refused `add` leaves no manifest behind, and its package must still be trustable.
    let is_named = !context.args.words.is_empty();
    let mut project =
        if is_named { Project::load(context.root(), &context.cwd)? } else { context.project()? };
    let previous = context.previous_lock(&mut project)?;
    let mut survey = install::survey(&project, session, &previous)?;
    let preparations = Preparation::list(
        &project.root,
        session,
        &survey.graph,
        &survey.stored,
        trust,
        survey.graph.indexes(),
    )?;
    survey
        .candidates
        .extend(preparations.into_iter().flat_map(|preparation| preparation.candidates));
    Ok(survey)
}

/// The project's packages that `word` means. A package that gives itself a name never shares in the
/// trust for a registry package of that name.
fn matching(survey: &Survey, word: &str) -> Result<Vec<Candidate>> {
    let edges = survey.graph.packages.iter().flat_map(|package| package.targets());
    let aliased: Vec<_> = edges
        .filter(|(edge, _)| edge.name.as_str() == word)
        .map(|(_, to)| &survey.graph[to].id)
        .collect();
    let (name, version) = split_name(word);
    let address_is = |one: &Candidate, wanted: Option<&str>| {
        one.id.origin.address().is_some_and(|(_, address)| Some(address) == wanted)
    };
    let by_subject =
        |one: &Candidate| one.subject().word() == word || address_is(one, word.strip_prefix("./"));
    let by_name = |one: &Candidate| {
        one.id.name.as_str() == name
            && version.is_none_or(|version| one.id.version.to_string() == version)
    };
    let by_alias = |one: &Candidate| aliased.contains(&&one.id);
    let by_address = |one: &Candidate| address_is(one, Some(word));

    let ways: [&dyn Fn(&Candidate) -> bool; 4] = [&by_subject, &by_name, &by_alias, &by_address];
    let mut found = Vec::new();
    for fits in ways {
        found.extend(survey.candidates.iter().filter(|one| fits(one)).cloned());
        if !found.is_empty() {
            break;
        }
    }
    let subjects: BTreeSet<Subject> = found.iter().map(Candidate::subject).collect();
    if subjects.len() > 1 {
        let words = subjects.iter().map(|subject| ui::shell_word(&subject.word()));
        return Err(Error::new(format!("several packages go by `{word}`"))
            .notes(words)
            .hint("name one as it is listed here"));
    }
    Ok(found)
}

/// A package that the project lacks is fetched, so that one which `add` refused can be accepted.
fn named(
    context: &Context,
    session: &Session,
    survey: &Survey,
    word: &str,
) -> Result<Vec<Candidate>> {
    let found = matching(survey, word)?;
    if !found.is_empty() {
        return Ok(found);
    }
    let fetched = target::fetch(context, session, word).map_err(|error| {
        let guess =
            closest(word, survey.candidates.iter().map(|candidate| candidate.id.name.as_str()));
        match guess {
            Some(name) if error.kind == Kind::Absent => {
                error.hint(ui::offer!("did you mean {}?", name))
            }
            _ => error,
        }
    })?;
    ui::warn(format!("the project does not have {word}; going by {}", fetched.id));
    Ok(vec![fetched])
}

/// The entry of `ara.trust` that `word` means.
fn trusted_subject(
    context: &Context,
    session: &Session,
    trust: &Trust,
    word: &str,
) -> Result<Subject> {
    if let Some(subject) = trust.subjects().find(|subject| subject.word() == word) {
        return Ok(subject.clone());
    }
    let found = matching(&survey(context, session, trust)?, word)?;
    if let Some(subject) = found.first().map(Candidate::subject)
        && trust.subjects().any(|known| *known == subject)
    {
        return Ok(subject);
    }
    let hint = match closest(word, trust.subjects().map(Subject::word)) {
        Some(other) => ui::offer!("did you mean {}?", other),
        None => "ara.trust lists what is trusted".into(),
    };
    Err(Error::new(format!("ara.trust has nothing for {word}")).hint(hint))
}

fn revoke(context: &Context, session: &Session, trust: &mut Trust) -> Result<Vec<TrustChange>> {
    let args = context.args;
    let mut subjects = Vec::new();
    if args.flags.all {
        subjects.extend(trust.subjects().cloned());
    }
    for word in &args.words {
        subjects.push(trusted_subject(context, session, trust, word)?);
    }
    let only_scripts = args.flags.scripts.is_some() || args.flags.no_scripts;
    let mut outcomes = Vec::new();
    for subject in subjects {
        let word = subject.word().to_owned();
        let entry = trust.edit(subject);
        let change = if only_scripts {
            match std::mem::take(&mut entry.scripts) {
                ScriptPolicy::Never => "its scripts are undecided again",
                _ => "its scripts no longer run",
            }
        } else {
            *entry = Default::default();
            "revoked"
        };
        outcomes.push(TrustChange::new(word, change));
    }
    Ok(outcomes)
}

fn list(candidates: &[Candidate], trust: &Trust, threshold: Severity, as_json: bool) {
    let pending = Unreviewed::list(candidates, trust, threshold);
    let skipped =
        candidates.iter().filter(|one| one.has_scripts() && one.permission(trust).is_undecided());
    let skipped: BTreeSet<&str> = skipped.map(|candidate| candidate.id.name.as_str()).collect();
    if as_json {
        let entry = |Unreviewed { candidate, rules, .. }: &Unreviewed| {
            json!({
                "name": candidate.id.name,
                "version": candidate.id.version.to_string(),
                "rules": rules.iter().collect::<Vec<_>>(),
                "via": candidate.via,
            })
        };
        let unreviewed: Vec<_> = pending.iter().map(entry).collect();
        ui::json(&json!({ "unreviewed": unreviewed, "skipped_scripts": skipped }));
        return;
    }
    if pending.is_empty() {
        ui::line("nothing needs review");
    } else {
        ui::line(format!("{} to review:", ui::count(pending.len(), "package")));
        ui::lines(review::rows(&pending));
        ui::status(
            "`ara analyze` shows the code; `ara trust NAME...` or `ara trust --all` accepts it",
        );
    }
    if !skipped.is_empty() {
        ui::status(format!(
            "install scripts that do not run: {}",
            ui::some_of(&skipped, usize::MAX)
        ));
    }
}
