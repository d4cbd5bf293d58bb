# The site's settings and reading order. nbdev finds this file through a link in nbs/,
# so the paths here start from that folder.
project:
  type: website
  output-dir: _docs
  # Each page offers its notebook for download.
  resources: ["*.ipynb"]

# The pages show the outputs that are saved in the notebooks.
execute:
  enabled: false

filters: [site/page.lua]

format:
  html:
    theme: [cosmo, site/theme.scss]
    toc: true
    toc-expand: 2
    code-overflow: wrap
    # Tables that the code prints are shown as they are.
    html-table-processing: none
    # A value such as --seed or 'ricker' can be copied from the prose.
    from: markdown-smart
    grid:
      sidebar-width: 290px
      body-width: 780px
      margin-width: 280px

website:
  title: srbayes
  description: Fisheries advice under uncertainty, from one short time series
  search:
    limit: 40
    collapse-after: 2
    show-item-context: root
  page-navigation: true
  sidebar:
    style: docked
    collapse-level: 1
    contents:
      - index.ipynb
      - section: Install and first steps
        contents:
          - start/install.ipynb
          - guides/file_formats.ipynb
          - guides/from_other_tools.ipynb
      - section: Papers
        contents:
          - papers/thompson_1992.ipynb
          - papers/morales_bojorquez_1999.ipynb
          - papers/morales_bojorquez_2002.ipynb
          - papers/ramirez_felix_manzo_monroy.ipynb
          - papers/brito_saravia.ipynb
          - papers/errata.ipynb
      - section: Guides
        contents:
          - guides/catch_and_index.ipynb
          - guides/spawners_and_recruits.ipynb
          - guides/marine_stocks.ipynb
          - guides/regimes.ipynb
          - guides/salmon_runs.ipynb
          - guides/priors.ipynb
          - guides/quota.ipynb
          - guides/working_group.ipynb
          - guides/several_runs.ipynb
          - guides/testing_a_rule.ipynb
          - guides/risk_averse_rate.ipynb
          - guides/when_the_fit_fails.ipynb
          - guides/many_stocks.ipynb
      - section: Models and methods
        contents:
          - models/production.ipynb
          - models/recruitment.ipynb
          - models/marine.ipynb
          - models/salmon_run.ipynb
          - models/dynamic_pool.ipynb
          - models/estimation.ipynb
          - models/advice.ipynb
          - guides/validation.ipynb
          - guides/limits.ipynb
          - section: Derivations and code
            contents:
              - section: Production
                contents:
                  - api/models/production.ipynb
                  - api/models/msy_prior.ipynb
                  - api/models/depletion_priors.ipynb
                  - api/models/indices.ipynb
                  - api/models/biomass_cautions.ipynb
                  - api/models/biomass_projection.ipynb
              - section: Recruitment
                contents:
                  - api/models/curves.ipynb
                  - api/models/recruitment_equations.ipynb
                  - api/models/productivity.ipynb
                  - api/models/regimes.ipynb
                  - api/models/regression.ipynb
                  - api/models/spawner_status.ipynb
                  - api/models/recruitment.ipynb
                  - api/models/future_broods.ipynb
                  - api/models/recruitment_projection.ipynb
              - section: Marine stocks
                contents:
                  - api/models/marine.ipynb
                  - api/models/life_history.ipynb
                  - api/models/age_dynamics.ipynb
                  - api/models/marine_msy.ipynb
                  - api/models/numbers_at_age.ipynb
                  - api/models/marine_projection.ipynb
              - section: Salmon runs
                contents:
                  - api/models/salmon_equations.ipynb
                  - api/models/escapement_counts.ipynb
                  - api/models/salmon.ipynb
                  - api/models/salmon_projection.ipynb
                  - api/models/run_table.ipynb
              - section: Thompson's dynamic pool
                contents:
                  - api/dynamic_pool/model.ipynb
                  - api/dynamic_pool/exponent.ipynb
              - section: Estimation
                contents:
                  - api/priors.ipynb
                  - api/sampler/overview.ipynb
                  - api/inference/approximation.ipynb
                  - api/inference/one_step.ipynb
                  - api/inference/fit.ipynb
                  - api/inference/profile.ipynb
                  - api/inference/bootstrap.ipynb
                  - api/inference/posterior.ipynb
                  - api/inference/grid.ipynb
                  - api/inference/comparison.ipynb
                  - api/inference/average.ipynb
              - section: Advice
                contents:
                  - api/rules.ipynb
                  - api/advice/operating_model.ipynb
                  - api/advice/risk.ipynb
                  - api/advice/projection.ipynb
                  - api/advice/rates.ipynb
                  - api/advice/long_run.ipynb
                  - api/advice/bayes_rate.ipynb
                  - api/advice/decision_table.ipynb
                  - api/advice/escapement.ipynb
                  - api/advice/quota.ipynb
                  - api/advice/status.ipynb
                  - api/advice/scenarios.ipynb
              - section: Diagnostics
                contents:
                  - api/checks/residuals.ipynb
                  - api/checks/refits.ipynb
                  - api/checks/influence.ipynb
                  - api/checks/diagnose.ipynb
              - section: Studies
                contents:
                  - api/studies/stocks.ipynb
                  - api/studies/borrowing.ipynb
                  - api/studies/calibration.ipynb
                  - api/studies/simulated_stocks.ipynb
                  - api/studies/reassessment.ipynb
                  - api/studies/closed_loop.ipynb
      - section: Reference
        contents:
          - reference/index.ipynb
          - section: Functions by topic
            contents:
              - reference/data.ipynb
              - reference/assessment.ipynb
              - reference/models.ipynb
              - reference/priors.ipynb
              - reference/fitting.ipynb
              - reference/results.ipynb
              - reference/diagnostics.ipynb
              - reference/reference_points.ipynb
              - reference/dynamic_pool.ipynb
              - reference/rules.ipynb
              - reference/projections.ipynb
              - reference/plots.ipynb
              - reference/errors.ipynb
          - reference/command.ipynb
          - guides/symbols.ipynb
          - reference/citing.ipynb
      - text: "---"
      # site/ranking.js knows this section by its name.
      - section: Internals
        contents:
          - section: Reading tables
            contents:
              - api/tables/files.ipynb
              - api/tables/grid.ipynb
              - api/tables/layout.ipynb
              - api/tables/headers.ipynb
              - api/tables/roles.ipynb
              - api/tables/pairing.ipynb
              - api/tables/cells.ipynb
              - api/tables/rows.ipynb
              - api/tables/standard.ipynb
              - api/tables/joining.ipynb
              - api/tables/unused.ipynb
              - api/tables/catches.ipynb
              - api/tables/broods.ipynb
              - api/tables/pairs.ipynb
              - api/tables/runs.ipynb
              - api/tables/ages.ipynb
              - api/tables/source.ipynb
          - section: Model interfaces
            contents:
              - api/models/base.ipynb
              - api/models/population.ipynb
              - api/models/levels.ipynb
              - api/models/families.ipynb
              - api/models/catch_and_index.ipynb
              - api/models/spawner_model.ipynb
              - api/models/recruitment_fit.ipynb
          - section: State-space machinery
            contents:
              - api/inference/equations.ipynb
              - api/inference/state_space.ipynb
              - api/inference/simulation.ipynb
              - api/inference/model.ipynb
              - api/inference/results.ipynb
              - api/inference/optimiser.ipynb
              - api/inference/gradient.ipynb
          - section: Sampler kernels
            contents:
              - api/sampler/prior_tables.ipynb
              - api/sampler/target.ipynb
              - api/sampler/proposal.ipynb
              - api/sampler/particles.ipynb
              - api/sampler/moves.ipynb
              - api/sampler/runner.ipynb
              - api/sampler/warm_up.ipynb
              - api/sampler/hamiltonian.ipynb
              - api/sampler/chains.ipynb
          - section: Plots
            contents:
              - api/plot/style.ipynb
              - api/plot/estimates.ipynb
              - api/plot/status.ipynb
              - api/plot/kobe_plot.ipynb
              - api/plot/fits.ipynb
              - api/plot/diagnostics.ipynb
              - api/plot/projections.ipynb
          - section: The report and the command
            contents:
              - api/assessment.ipynb
              - api/saving.ipynb
              - api/reporting/analysis.ipynb
              - api/reporting/advice.ipynb
              - api/reporting/summary.ipynb
              - api/reporting/tables.ipynb
              - api/reporting/text.ipynb
              - api/reporting/workbook.ipynb
              - api/reporting/comparison.ipynb
              - api/reporting/figures.ipynb
              - api/reporting/script.ipynb
              - api/reporting/build.ipynb
              - api/reporting/write.ipynb
              - api/cli/flags.ipynb
              - api/cli/run.ipynb
              - api/cli/saved.ipynb
          - section: Foundations
            contents:
              - api/errors.ipynb
              - api/messages.ipynb
              - api/defaults.ipynb
              - api/options/declaring.ipynb
              - api/options/models.ipynb
              - api/options/assessment.ipynb
              - api/datasets.ipynb
              - api/papers.ipynb
              - api/memory.ipynb
              - api/parallel.ipynb
              - api/inference/compiling.ipynb
