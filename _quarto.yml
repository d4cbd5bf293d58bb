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
    collapse-after: 3
  page-navigation: true
  sidebar:
    style: docked
    collapse-level: 2
    contents:
      - index.ipynb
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
          - guides/salmon_runs.ipynb
          - guides/priors.ipynb
          - guides/quota.ipynb
          - guides/testing_a_rule.ipynb
          - guides/risk_averse_rate.ipynb
          - guides/when_the_fit_fails.ipynb
          - guides/many_stocks.ipynb
      - section: Look-up
        contents:
          - guides/file_formats.ipynb
          - guides/symbols.ipynb
          - guides/reference.ipynb
          - guides/validation.ipynb
          - guides/limits.ipynb
          - guides/from_other_tools.ipynb
      - section: Derivations and API
        contents:
          - section: Foundations
            contents:
              - api/errors.ipynb
              - api/defaults.ipynb
              - api/memory.ipynb
              - api/messages.ipynb
              - api/options/declaring.ipynb
              - api/options/models.ipynb
              - api/papers.ipynb
              - api/fingerprint.ipynb
          - section: Tables
            contents:
              - api/tables/headers.ipynb
              - api/tables/topics.ipynb
              - api/tables/precision.ipynb
              - api/tables/frames.ipynb
              - api/tables/hints.ipynb
              - api/tables/columns.ipynb
              - api/tables/series.ipynb
              - api/tables/cells.ipynb
              - api/tables/options.ipynb
              - api/tables/formulas.ipynb
              - api/tables/decoding.ipynb
              - api/tables/splitting.ipynb
              - api/tables/across.ipynb
              - api/tables/header_rows.ipynb
              - api/tables/footers.ipynb
              - api/tables/locating.ipynb
              - api/tables/parsing.ipynb
              - api/tables/decimal_years.ipynb
              - api/tables/layouts.ipynb
              - api/tables/long.ipynb
              - api/tables/choices.ipynb
              - api/tables/standard.ipynb
              - api/tables/stocks.ipynb
              - api/tables/spare.ipynb
              - api/tables/left_out.ipynb
              - api/tables/runs.ipynb
              - api/tables/age_samples.ipynb
              - api/tables/run_counts.ipynb
              - api/tables/suggestions.ipynb
              - api/tables/indices.ipynb
              - api/tables/catches.ipynb
              - api/tables/pairs.ipynb
              - api/tables/files.ipynb
          - section: Data sets, priors and rules
            contents:
              - api/datasets.ipynb
              - api/priors.ipynb
              - api/rules.ipynb
              - api/parallel.ipynb
              - api/threads.ipynb
              - api/background.ipynb
          - section: Inference
            contents:
              - api/inference/problem.ipynb
              - api/inference/compiling.ipynb
              - api/inference/elementary.ipynb
              - api/inference/cache.ipynb
              - api/inference/pointers.ipynb
              - api/inference/banded.ipynb
              - api/inference/example.ipynb
              - api/inference/results.ipynb
              - api/inference/optimiser.ipynb
              - api/inference/fit.ipynb
              - api/inference/profile_path.ipynb
              - api/inference/profile.ipynb
              - api/inference/bootstrap.ipynb
              - api/inference/bias.ipynb
              - api/inference/convergence.ipynb
              - api/inference/posterior.ipynb
              - api/inference/grid_cells.ipynb
              - api/inference/grid.ipynb
              - api/inference/comparison.ipynb
              - api/inference/average.ipynb
          - section: The sampler
            contents:
              - api/sampler/overview.ipynb
              - api/sampler/target.ipynb
              - api/sampler/tabulation.ipynb
              - api/sampler/mixture.ipynb
              - api/sampler/mixture_fit.ipynb
              - api/sampler/moves.ipynb
              - api/sampler/many_series.ipynb
              - api/sampler/particles.ipynb
              - api/sampler/particle_move.ipynb
              - api/sampler/kernel.ipynb
              - api/sampler/warm_up.ipynb
              - api/sampler/tuning.ipynb
              - api/sampler/hamiltonian.ipynb
              - api/sampler/adaptation.ipynb
              - api/sampler/chains.ipynb
          - section: What a model family provides
            contents:
              - api/stock/protocol.ipynb
              - api/stock/specification.ipynb
              - api/stock/model.ipynb
              - api/stock/descriptions.ipynb
              - api/stock/population.ipynb
              - api/stock/estimate.ipynb
              - api/stock/status.ipynb
              - api/stock/draws.ipynb
              - api/families.ipynb
          - section: Recruitment
            contents:
              - api/recruitment/curves.ipynb
              - api/recruitment/ricker.ipynb
              - api/recruitment/equilibrium.ipynb
              - api/recruitment/equation.ipynb
              - api/recruitment/process_error.ipynb
              - api/recruitment/spawner_error.ipynb
              - api/recruitment/density.ipynb
              - api/recruitment/one_step.ipynb
              - api/recruitment/simulation.ipynb
              - api/recruitment/regression.ipynb
              - api/recruitment/defaults.ipynb
              - api/recruitment/options.ipynb
              - api/recruitment/formulation.ipynb
              - api/recruitment/quantities.ipynb
              - api/recruitment/forecast.ipynb
              - api/recruitment/cycles.ipynb
              - api/recruitment/population.ipynb
              - api/recruitment/observations.ipynb
              - api/recruitment/cautions.ipynb
              - api/recruitment/descriptions.ipynb
              - api/recruitment/marginal.ipynb
              - api/recruitment/model.ipynb
          - section: Salmon runs
            contents:
              - api/salmon/equations.ipynb
              - api/salmon/density.ipynb
              - api/salmon/simulation.ipynb
              - api/salmon/formulation.ipynb
              - api/salmon/quantities.ipynb
              - api/salmon/siblings.ipynb
              - api/salmon/population.ipynb
              - api/salmon/descriptions.ipynb
              - api/salmon/model.ipynb
              - api/salmon/brood_table.ipynb
          - section: Production
            contents:
              - api/production/curves.ipynb
              - api/production/layout.ipynb
              - api/production/depletion_priors.ipynb
              - api/production/density.ipynb
              - api/production/first_guess.ipynb
              - api/production/smoother.ipynb
              - api/production/likelihood.ipynb
              - api/production/history.ipynb
              - api/production/status.ipynb
              - api/production/simulation.ipynb
              - api/production/one_step.ipynb
              - api/production/defaults.ipynb
              - api/production/trend.ipynb
              - api/production/starts.ipynb
              - api/production/search.ipynb
              - api/production/specification.ipynb
              - api/production/settings.ipynb
              - api/production/data_options.ipynb
              - api/production/formulation.ipynb
              - api/production/observations.ipynb
              - api/production/population.ipynb
              - api/production/cautions.ipynb
              - api/production/verdict.ipynb
              - api/production/descriptions.ipynb
              - api/production/recommended.ipynb
              - api/production/model.ipynb
          - section: Decisions
            contents:
              - api/decision/loss.ipynb
              - api/decision/collapse.ipynb
              - api/decision/table.ipynb
              - api/decision/bayes.ipynb
              - api/decision/yields.ipynb
              - api/decision/escapement.ipynb
              - api/decision/operating_model.ipynb
              - api/decision/engine.ipynb
              - api/decision/futures.ipynb
              - api/decision/settings.ipynb
              - api/decision/risk.ipynb
              - api/decision/economics.ipynb
              - api/decision/projection.ipynb
              - api/decision/running.ipynb
              - api/decision/safety.ipynb
              - api/decision/choices.ipynb
              - api/decision/quota.ipynb
              - api/decision/stochastic_msy.ipynb
          - section: Thompson's dynamic pool
            contents:
              - api/dynamic_pool/melsy.ipynb
              - api/dynamic_pool/beliefs.ipynb
              - api/dynamic_pool/regression.ipynb
              - api/dynamic_pool/risk.ipynb
              - api/dynamic_pool/model.ipynb
          - section: Diagnostics
            contents:
              - api/diagnostics/findings.ipynb
              - api/diagnostics/residuals.ipynb
              - api/diagnostics/one_step.ipynb
              - api/diagnostics/predictive.ipynb
              - api/diagnostics/refits.ipynb
              - api/diagnostics/stability.ipynb
              - api/diagnostics/influence.ipynb
              - api/diagnostics/checks.ipynb
          - section: Stocks of known status
            contents:
              - api/age_structured/life_history.ipynb
              - api/age_structured/dynamics.ipynb
              - api/age_structured/scenarios.ipynb
          - section: Studies
            contents:
              - api/studies/stocks.ipynb
              - api/studies/stock_options.ipynb
              - api/studies/stock_row.ipynb
              - api/studies/checkpoint.ipynb
              - api/studies/answers.ipynb
              - api/studies/meta_analysis.ipynb
              - api/studies/borrowing.ipynb
              - api/studies/calibration.ipynb
              - api/studies/simulated_stocks.ipynb
              - api/studies/reassessment.ipynb
              - api/studies/assessors.ipynb
              - api/studies/feedback.ipynb
              - api/studies/management_errors.ipynb
              - api/studies/closed_loop.ipynb
          - section: Plots
            contents:
              - api/plot/style.ipynb
              - api/plot/estimates.ipynb
              - api/plot/status.ipynb
              - api/plot/fits.ipynb
              - api/plot/diagnostics.ipynb
              - api/plot/prediction_errors.ipynb
              - api/plot/decision.ipynb
              - api/plot/projections.ipynb
          - section: The report
            contents:
              - api/reporting/options.ipynb
              - api/reporting/headline.ipynb
              - api/reporting/advice.ipynb
              - api/reporting/analysis.ipynb
              - api/reporting/text.ipynb
              - api/reporting/tables.ipynb
              - api/reporting/digest.ipynb
              - api/reporting/figures.ipynb
              - api/reporting/script.ipynb
              - api/reporting/writing.ipynb
              - api/reporting/files.ipynb
              - api/reporting/page.ipynb
              - api/assessment.ipynb
          - section: The command
            contents:
              - api/cli/parsing.ipynb
              - api/cli/flags.ipynb
              - api/cli/inputs.ipynb
              - api/cli/by_stock.ipynb
              - api/cli/terminal.ipynb
              - api/cli/assess.ipynb
              - api/cli/command.ipynb
