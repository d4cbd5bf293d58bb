"""A log density and its gradient. Do not edit: `make export` writes it."""

import math
from typing import Any

from srbayes.inference.compiling import FloatArray
from srbayes.inference.gradient import Arrays, Layout, digamma

LAYOUT = Layout(
    unknowns={
        "maturation": ["younger"],
        "q": ["series"],
        "effect": ["covariate"],
        "spawners_state": ["year"],
        "catch_state": ["year"],
        "fish_state": ["stretch"],
        "drift_state": ["component"],
        "log_q": ["series"],
        "implied": ["relative"],
        "mean_count": ["year"],
        "log_spawners": ["parent", "year"],
        "log_catch": ["year"],
        "spawners": ["parent", "year"],
        "catch": ["year"],
        "run": ["year"],
        "log_run": ["year"],
        "tail": ["stretch"],
        "stretched": ["rarer", "stretch"],
        "log_odds": ["seen"],
        "odds": ["seen"],
        "total_odds": ["year"],
        "commonest": ["year"],
        "log_commonest": ["year"],
        "fish": ["cell"],
        "log_fish": ["cell"],
        "recruits": ["brood"],
        "log_recruits": ["brood", "early"],
        "log_share": ["age", "younger"],
        "shapes": ["age"],
        "effects": ["covariate"],
        "departure": ["parent"],
        "projection": ["component"],
        "precision": ["component"],
        "components": ["component"],
        "scaled": ["component"],
        "drift": ["parent"],
        "residual": ["later", "parent"],
    },
    input_count=7,
    numbers=[
        "absolute_precision",
        "absolute_weight",
        "catch_offset",
        "catch_scale",
        "covariates",
        "drift_basis",
        "has_catch",
        "has_spawners",
        "is_open",
        "knee",
        "log_absolute",
        "log_relative",
        "relative_precision",
        "relative_weight",
        "sampled",
        "spawners_scale",
        "wave_variance",
    ],
    indices=[
        "anomaly_covariate",
        "anomaly_parent",
        "cell_age",
        "cell_brood",
        "earlier_age",
        "fished_year",
        "later_age",
        "offspring",
        "rarer_seen",
        "relative_series",
        "relative_year",
        "seen_cell",
        "seen_year",
        "unseen_cell",
        "unseen_state",
        "wave_component",
        "wave_parent",
    ],
    loops=[
        "age",
        "anomaly",
        "brood",
        "cell",
        "component",
        "covariate",
        "early",
        "fished",
        "later",
        "pair",
        "parent",
        "rarer",
        "relative",
        "seen",
        "series",
        "stretch",
        "unseen",
        "wave",
        "year",
        "younger",
    ],
)


def log_density(work: FloatArray, slopes: FloatArray, arrays: Arrays) -> Any:
    """The log density of the inputs that begin `work`.

    It fills in the rest of `work`, and any `slopes`, which must all be 0.
    """
    numbers, indices, starts, counts = arrays
    alpha = work[0]
    beta = work[1]
    s_max = work[2]
    has_s_max = work[3]
    sigma = work[4]
    rho = work[5]
    sigma_walk = work[6]
    early_recruits = work[8]
    early_sigma = work[9]
    harvest_mean = work[10]
    harvest_concentration = work[11]
    maturity_concentration = work[12]
    age_count = counts[0]
    anomaly_count = counts[1]
    brood_count = counts[2]
    cell_count = counts[3]
    component_count = counts[4]
    covariate_count = counts[5]
    early_count = counts[6]
    fished_count = counts[7]
    later_count = counts[8]
    pair_count = counts[9]
    parent_count = counts[10]
    rarer_count = counts[11]
    relative_count = counts[12]
    seen_count = counts[13]
    series_count = counts[14]
    stretch_count = counts[15]
    unseen_count = counts[16]
    wave_count = counts[17]
    year_count = counts[18]
    younger_count = counts[19]
    maturation = work[starts[0] : starts[1]]
    d_maturation = slopes[starts[0] : starts[1]]
    q = work[starts[1] : starts[2]]
    d_q = slopes[starts[1] : starts[2]]
    effect = work[starts[2] : starts[3]]
    d_effect = slopes[starts[2] : starts[3]]
    spawners_state = work[starts[3] : starts[4]]
    d_spawners_state = slopes[starts[3] : starts[4]]
    catch_state = work[starts[4] : starts[5]]
    d_catch_state = slopes[starts[4] : starts[5]]
    fish_state = work[starts[5] : starts[6]]
    d_fish_state = slopes[starts[5] : starts[6]]
    drift_state = work[starts[6] : starts[7]]
    d_drift_state = slopes[starts[6] : starts[7]]
    log_q = work[starts[7] : starts[8]]
    d_log_q = slopes[starts[7] : starts[8]]
    implied = work[starts[8] : starts[9]]
    d_implied = slopes[starts[8] : starts[9]]
    mean_count = work[starts[9] : starts[10]]
    d_mean_count = slopes[starts[9] : starts[10]]
    log_spawners = work[starts[10] : starts[11]]
    d_log_spawners = slopes[starts[10] : starts[11]]
    log_catch = work[starts[11] : starts[12]]
    d_log_catch = slopes[starts[11] : starts[12]]
    spawners = work[starts[12] : starts[13]]
    d_spawners = slopes[starts[12] : starts[13]]
    catch = work[starts[13] : starts[14]]
    d_catch = slopes[starts[13] : starts[14]]
    run = work[starts[14] : starts[15]]
    d_run = slopes[starts[14] : starts[15]]
    log_run = work[starts[15] : starts[16]]
    d_log_run = slopes[starts[15] : starts[16]]
    tail = work[starts[16] : starts[17]]
    d_tail = slopes[starts[16] : starts[17]]
    stretched = work[starts[17] : starts[18]]
    d_stretched = slopes[starts[17] : starts[18]]
    log_odds = work[starts[18] : starts[19]]
    d_log_odds = slopes[starts[18] : starts[19]]
    odds = work[starts[19] : starts[20]]
    d_odds = slopes[starts[19] : starts[20]]
    total_odds = work[starts[20] : starts[21]]
    d_total_odds = slopes[starts[20] : starts[21]]
    commonest = work[starts[21] : starts[22]]
    d_commonest = slopes[starts[21] : starts[22]]
    log_commonest = work[starts[22] : starts[23]]
    d_log_commonest = slopes[starts[22] : starts[23]]
    fish = work[starts[23] : starts[24]]
    d_fish = slopes[starts[23] : starts[24]]
    log_fish = work[starts[24] : starts[25]]
    d_log_fish = slopes[starts[24] : starts[25]]
    recruits = work[starts[25] : starts[26]]
    d_recruits = slopes[starts[25] : starts[26]]
    log_recruits = work[starts[26] : starts[27]]
    d_log_recruits = slopes[starts[26] : starts[27]]
    log_share = work[starts[27] : starts[28]]
    d_log_share = slopes[starts[27] : starts[28]]
    shapes = work[starts[28] : starts[29]]
    d_shapes = slopes[starts[28] : starts[29]]
    effects = work[starts[29] : starts[30]]
    d_effects = slopes[starts[29] : starts[30]]
    departure = work[starts[30] : starts[31]]
    d_departure = slopes[starts[30] : starts[31]]
    projection = work[starts[31] : starts[32]]
    d_projection = slopes[starts[31] : starts[32]]
    precision = work[starts[32] : starts[33]]
    d_precision = slopes[starts[32] : starts[33]]
    components = work[starts[33] : starts[34]]
    d_components = slopes[starts[33] : starts[34]]
    scaled = work[starts[34] : starts[35]]
    d_scaled = slopes[starts[34] : starts[35]]
    drift = work[starts[35] : starts[36]]
    d_drift = slopes[starts[35] : starts[36]]
    residual = work[starts[36] : starts[37]]
    d_residual = slopes[starts[36] : starts[37]]
    absolute_precision = numbers[starts[38] : starts[39]]
    absolute_weight = numbers[starts[39] : starts[40]]
    catch_offset = numbers[starts[40] : starts[41]]
    catch_scale = numbers[starts[41] : starts[42]]
    covariates = numbers[starts[42] : starts[43]]
    drift_basis = numbers[starts[43] : starts[44]]
    has_catch = numbers[starts[44] : starts[45]]
    has_spawners = numbers[starts[45] : starts[46]]
    is_open = numbers[starts[46] : starts[47]]
    knee = numbers[starts[47] : starts[48]]
    log_absolute = numbers[starts[48] : starts[49]]
    log_relative = numbers[starts[49] : starts[50]]
    relative_precision = numbers[starts[50] : starts[51]]
    relative_weight = numbers[starts[51] : starts[52]]
    sampled = numbers[starts[52] : starts[53]]
    spawners_scale = numbers[starts[53] : starts[54]]
    wave_variance = numbers[starts[54] : starts[55]]
    anomaly_covariate = indices[starts[56] : starts[57]]
    anomaly_parent = indices[starts[57] : starts[58]]
    cell_age = indices[starts[58] : starts[59]]
    cell_brood = indices[starts[59] : starts[60]]
    earlier_age = indices[starts[60] : starts[61]]
    fished_year = indices[starts[61] : starts[62]]
    later_age = indices[starts[62] : starts[63]]
    offspring = indices[starts[63] : starts[64]]
    rarer_seen = indices[starts[64] : starts[65]]
    relative_series = indices[starts[65] : starts[66]]
    relative_year = indices[starts[66] : starts[67]]
    seen_cell = indices[starts[67] : starts[68]]
    seen_year = indices[starts[68] : starts[69]]
    unseen_cell = indices[starts[69] : starts[70]]
    unseen_state = indices[starts[70] : starts[71]]
    wave_component = indices[starts[71] : starts[72]]
    wave_parent = indices[starts[72] : starts[73]]
    total = 0.0
    caught = 0.0
    escaped = 0.0
    log_beta = 0.0
    log_dirichlet = 0.0
    log_alpha = 0.0
    ricker_beta = 0.0
    log_early = 0.0
    early_log_sd = 0.0
    early_precision = 0.0
    first_log_sd = 0.0
    first_precision = 0.0
    later_log_sd = 0.0
    later_precision = 0.0
    for series in range(series_count):
        log_q[series] = math.log(q[series])
    for relative in range(relative_count):
        implied[relative] = -log_q[relative_series[relative]] + log_relative[relative]
    for year in range(year_count):
        mean_count[year] += absolute_weight[year] * log_absolute[year]
    for relative in range(relative_count):
        mean_count[relative_year[relative]] += (
            implied[relative] * relative_weight[relative]
        )
    for year in range(year_count):
        total += (
            -1
            / 2
            * (log_absolute[year] - mean_count[year]) ** 2
            * absolute_precision[year]
        )
    for relative in range(relative_count):
        total += (
            -1
            / 2
            * (implied[relative] - mean_count[relative_year[relative]]) ** 2
            * relative_precision[relative]
        )
    for year in range(year_count):
        log_spawners[year] = (
            mean_count[year] + spawners_scale[year] * spawners_state[year]
        )
    for year in range(year_count):
        total += -1 / 2 * has_spawners[year] * spawners_state[year] ** 2
    for year in range(year_count):
        log_catch[year] = catch_offset[year] + catch_scale[year] * catch_state[year]
    for year in range(year_count):
        total += -1 / 2 * catch_state[year] ** 2 * has_catch[year]
    for year in range(year_count):
        spawners[year] = math.exp(log_spawners[year])
    for year in range(year_count):
        catch[year] = math.exp(log_catch[year]) * is_open[year]
    for year in range(year_count):
        run[year] = catch[year] + spawners[year]
    for year in range(year_count):
        log_run[year] = math.log(run[year])
    caught = harvest_concentration * harvest_mean
    escaped = -caught + harvest_concentration
    log_beta = (
        math.lgamma(caught) + math.lgamma(escaped) - math.lgamma(harvest_concentration)
    )
    for fished in range(fished_count):
        total += (
            caught * (log_catch[fished_year[fished]] - log_run[fished_year[fished]])
            + escaped
            * (-log_run[fished_year[fished]] + log_spawners[fished_year[fished]])
            - log_beta
        )
    for stretch in range(stretch_count):
        tail[stretch] = math.exp(-fish_state[stretch])
    for stretch in range(stretch_count):
        stretched[stretch] = fish_state[stretch] + knee[stretch] - tail[stretch]
    for stretch in range(stretch_count):
        total += math.log(tail[stretch] + 1)
    for rarer in range(rarer_count):
        log_odds[rarer_seen[rarer]] = stretched[rarer]
    for seen in range(seen_count):
        odds[seen] = math.exp(log_odds[seen])
    for seen in range(seen_count):
        total_odds[seen_year[seen]] += odds[seen]
    for year in range(year_count):
        commonest[year] = run[year] / total_odds[year]
    for year in range(year_count):
        log_commonest[year] = math.log(commonest[year])
    for seen in range(seen_count):
        fish[seen_cell[seen]] = commonest[seen_year[seen]] * odds[seen]
    for seen in range(seen_count):
        log_fish[seen_cell[seen]] = log_commonest[seen_year[seen]] + log_odds[seen]
    for seen in range(seen_count):
        total += (log_fish[seen_cell[seen]] - log_run[seen_year[seen]]) * sampled[seen]
    for unseen in range(unseen_count):
        log_fish[unseen_cell[unseen]] = stretched[unseen_state[unseen]]
    for unseen in range(unseen_count):
        fish[unseen_cell[unseen]] = math.exp(log_fish[unseen_cell[unseen]])
    for cell in range(cell_count):
        recruits[cell_brood[cell]] += fish[cell]
    for brood in range(brood_count):
        log_recruits[brood] = math.log(recruits[brood])
    for younger in range(younger_count):
        log_share[younger] += math.log(maturation[younger])
    for pair in range(pair_count):
        log_share[later_age[pair]] += math.log(1 - maturation[earlier_age[pair]])
    for age in range(age_count):
        shapes[age] = maturity_concentration * math.exp(log_share[age])
    log_dirichlet += math.lgamma(maturity_concentration)
    for age in range(age_count):
        log_dirichlet += -math.lgamma(shapes[age])
    total += brood_count * log_dirichlet
    for cell in range(cell_count):
        total += (log_fish[cell] - log_recruits[cell_brood[cell]]) * shapes[
            cell_age[cell]
        ]
    for covariate in range(covariate_count):
        effects[covariate] = effect[covariate]
    for anomaly in range(anomaly_count):
        departure[anomaly_parent[anomaly]] += (
            -covariates[anomaly] * effects[anomaly_covariate[anomaly]]
        )
    log_alpha = math.log(alpha)
    ricker_beta = beta + has_s_max / s_max
    for parent in range(parent_count):
        departure[parent] += (
            -log_alpha
            + ricker_beta * spawners[parent]
            + log_recruits[offspring[parent]]
            - log_spawners[parent]
        )
    for wave in range(wave_count):
        projection[wave_component[wave]] += (
            departure[wave_parent[wave]] * drift_basis[wave]
        )
    for component in range(component_count):
        precision[component] = 1 + sigma_walk**2 * wave_variance[component] / sigma**2
    for component in range(component_count):
        components[component] = drift_state[component] / math.sqrt(
            precision[component]
        ) + sigma_walk * projection[component] / (sigma**2 * precision[component])
    for component in range(component_count):
        total += (
            -1 / 2 * math.log(precision[component]) - 1 / 2 * components[component] ** 2
        )
    for component in range(component_count):
        scaled[component] = sigma_walk * components[component]
    for wave in range(wave_count):
        drift[wave_parent[wave]] += drift_basis[wave] * scaled[wave_component[wave]]
    log_early = math.log(early_recruits)
    early_log_sd = math.log(early_sigma)
    early_precision = early_sigma ** (-2)
    for early in range(early_count):
        total += (
            -early_log_sd
            - 1 / 2 * early_precision * (-log_early + log_recruits[early]) ** 2
        )
    for parent in range(parent_count):
        residual[parent] = departure[parent] - drift[parent]
    first_log_sd = math.log(sigma / math.sqrt(1 - rho**2))
    first_precision = (1 - rho**2) / sigma**2
    total += -first_log_sd - 1 / 2 * first_precision * residual[0] ** 2
    later_log_sd = math.log(sigma)
    later_precision = sigma ** (-2)
    for later in range(later_count):
        total += (
            -later_log_sd
            - 1
            / 2
            * later_precision
            * (-rho * residual[later] + residual[later + 1]) ** 2
        )
    if len(slopes) == 0:
        return total
    d_alpha = 0.0
    d_beta = 0.0
    d_s_max = 0.0
    d_has_s_max = 0.0
    d_sigma = 0.0
    d_rho = 0.0
    d_sigma_walk = 0.0
    d_early_recruits = 0.0
    d_early_sigma = 0.0
    d_harvest_mean = 0.0
    d_harvest_concentration = 0.0
    d_maturity_concentration = 0.0
    d_caught = 0.0
    d_escaped = 0.0
    d_log_beta = 0.0
    d_log_dirichlet = 0.0
    d_log_alpha = 0.0
    d_ricker_beta = 0.0
    d_log_early = 0.0
    d_early_log_sd = 0.0
    d_early_precision = 0.0
    d_first_log_sd = 0.0
    d_first_precision = 0.0
    d_later_log_sd = 0.0
    d_later_precision = 0.0
    for later in range(later_count):
        d_later_log_sd += -1
        d_later_precision += (
            -1 / 2 * (-rho * residual[later] + residual[later + 1]) ** 2
        )
        d_residual[later + 1] += (
            -1
            / 2
            * later_precision
            * (-2 * rho * residual[later] + 2 * residual[later + 1])
        )
        d_residual[later] += (
            later_precision * rho * (-rho * residual[later] + residual[later + 1])
        )
        d_rho += (
            later_precision
            * (-rho * residual[later] + residual[later + 1])
            * residual[later]
        )
    d_sigma += (-2 / sigma**3) * d_later_precision
    d_sigma += (1 / sigma) * d_later_log_sd
    d_first_log_sd += -1
    d_first_precision += -1 / 2 * residual[0] ** 2
    d_residual[0] += -first_precision * residual[0]
    d_rho += (-2 * rho / sigma**2) * d_first_precision
    d_sigma += (-2 * (1 - rho**2) / sigma**3) * d_first_precision
    d_rho += (rho / (1 - rho**2)) * d_first_log_sd
    d_sigma += (1 / sigma) * d_first_log_sd
    for parent in range(parent_count):
        d_departure[parent] += (1) * d_residual[parent]
        d_drift[parent] += (-1) * d_residual[parent]
    for early in range(early_count):
        d_early_log_sd += -1
        d_early_precision += -1 / 2 * (-log_early + log_recruits[early]) ** 2
        d_log_early += (
            -1 / 2 * early_precision * (2 * log_early - 2 * log_recruits[early])
        )
        d_log_recruits[early] += (
            -1 / 2 * early_precision * (-2 * log_early + 2 * log_recruits[early])
        )
    d_early_sigma += (-2 / early_sigma**3) * d_early_precision
    d_early_sigma += (1 / early_sigma) * d_early_log_sd
    d_early_recruits += (1 / early_recruits) * d_log_early
    for wave in range(wave_count):
        d_scaled[wave_component[wave]] += (
            (drift_basis[wave]) * d_drift[wave_parent[wave]]
        )
    for component in range(component_count):
        d_components[component] += (sigma_walk) * d_scaled[component]
        d_sigma_walk += (components[component]) * d_scaled[component]
    for component in range(component_count):
        d_components[component] += -components[component]
        d_precision[component] += -(1 / 2) / precision[component]
    for component in range(component_count):
        d_drift_state[component] += (
            1 / math.sqrt(precision[component])
        ) * d_components[component]
        d_precision[component] += (
            -1 / 2 * drift_state[component] / precision[component] ** (3 / 2)
            - sigma_walk
            * projection[component]
            / (sigma**2 * precision[component] ** 2)
        ) * d_components[component]
        d_projection[component] += (
            sigma_walk / (sigma**2 * precision[component])
        ) * d_components[component]
        d_sigma += (
            -2 * sigma_walk * projection[component] / (sigma**3 * precision[component])
        ) * d_components[component]
        d_sigma_walk += (
            projection[component] / (sigma**2 * precision[component])
        ) * d_components[component]
    for component in range(component_count):
        d_sigma += (
            -2 * sigma_walk**2 * wave_variance[component] / sigma**3
        ) * d_precision[component]
        d_sigma_walk += (
            2 * sigma_walk * wave_variance[component] / sigma**2
        ) * d_precision[component]
    for wave in range(wave_count):
        d_departure[wave_parent[wave]] += (
            (drift_basis[wave]) * d_projection[wave_component[wave]]
        )
    for parent in range(parent_count):
        d_log_alpha += (-1) * d_departure[parent]
        d_log_recruits[offspring[parent]] += (1) * d_departure[parent]
        d_log_spawners[parent] += (-1) * d_departure[parent]
        d_ricker_beta += (spawners[parent]) * d_departure[parent]
        d_spawners[parent] += (ricker_beta) * d_departure[parent]
    d_beta += (1) * d_ricker_beta
    d_has_s_max += (1 / s_max) * d_ricker_beta
    d_s_max += (-has_s_max / s_max**2) * d_ricker_beta
    d_alpha += (1 / alpha) * d_log_alpha
    for anomaly in range(anomaly_count):
        d_effects[anomaly_covariate[anomaly]] += (-covariates[anomaly]) * d_departure[
            anomaly_parent[anomaly]
        ]
    for covariate in range(covariate_count):
        d_effect[covariate] += (1) * d_effects[covariate]
    for cell in range(cell_count):
        d_log_fish[cell] += shapes[cell_age[cell]]
        d_log_recruits[cell_brood[cell]] += -shapes[cell_age[cell]]
        d_shapes[cell_age[cell]] += log_fish[cell] - log_recruits[cell_brood[cell]]
    d_log_dirichlet += brood_count
    for age in range(age_count):
        d_shapes[age] += (-digamma(shapes[age])) * d_log_dirichlet
    d_maturity_concentration += (digamma(maturity_concentration)) * d_log_dirichlet
    for age in range(age_count):
        d_log_share[age] += (shapes[age]) * d_shapes[age]
        d_maturity_concentration += (math.exp(log_share[age])) * d_shapes[age]
    for pair in range(pair_count):
        d_maturation[earlier_age[pair]] += (
            -1 / (1 - maturation[earlier_age[pair]])
        ) * d_log_share[later_age[pair]]
    for younger in range(younger_count):
        d_maturation[younger] += (1 / maturation[younger]) * d_log_share[younger]
    for brood in range(brood_count):
        d_recruits[brood] += (1 / recruits[brood]) * d_log_recruits[brood]
    for cell in range(cell_count):
        d_fish[cell] += (1) * d_recruits[cell_brood[cell]]
    for unseen in range(unseen_count):
        d_log_fish[unseen_cell[unseen]] += (
            (fish[unseen_cell[unseen]]) * d_fish[unseen_cell[unseen]]
        )
    for unseen in range(unseen_count):
        d_stretched[unseen_state[unseen]] += (1) * d_log_fish[unseen_cell[unseen]]
    for seen in range(seen_count):
        d_log_fish[seen_cell[seen]] += sampled[seen]
        d_log_run[seen_year[seen]] += -sampled[seen]
    for seen in range(seen_count):
        d_log_commonest[seen_year[seen]] += (1) * d_log_fish[seen_cell[seen]]
        d_log_odds[seen] += (1) * d_log_fish[seen_cell[seen]]
    for seen in range(seen_count):
        d_commonest[seen_year[seen]] += (odds[seen]) * d_fish[seen_cell[seen]]
        d_odds[seen] += (commonest[seen_year[seen]]) * d_fish[seen_cell[seen]]
    for year in range(year_count):
        d_commonest[year] += (1 / commonest[year]) * d_log_commonest[year]
    for year in range(year_count):
        d_run[year] += (1 / total_odds[year]) * d_commonest[year]
        d_total_odds[year] += (-run[year] / total_odds[year] ** 2) * d_commonest[year]
    for seen in range(seen_count):
        d_odds[seen] += (1) * d_total_odds[seen_year[seen]]
    for seen in range(seen_count):
        d_log_odds[seen] += (odds[seen]) * d_odds[seen]
    for rarer in range(rarer_count):
        d_stretched[rarer] += (1) * d_log_odds[rarer_seen[rarer]]
    for stretch in range(stretch_count):
        d_tail[stretch] += 1 / (tail[stretch] + 1)
    for stretch in range(stretch_count):
        d_fish_state[stretch] += (1) * d_stretched[stretch]
        d_tail[stretch] += (-1) * d_stretched[stretch]
    for stretch in range(stretch_count):
        d_fish_state[stretch] += (-tail[stretch]) * d_tail[stretch]
    for fished in range(fished_count):
        d_caught += log_catch[fished_year[fished]] - log_run[fished_year[fished]]
        d_escaped += -log_run[fished_year[fished]] + log_spawners[fished_year[fished]]
        d_log_beta += -1
        d_log_catch[fished_year[fished]] += caught
        d_log_run[fished_year[fished]] += -caught - escaped
        d_log_spawners[fished_year[fished]] += escaped
    d_caught += (digamma(caught)) * d_log_beta
    d_escaped += (digamma(escaped)) * d_log_beta
    d_harvest_concentration += (-digamma(harvest_concentration)) * d_log_beta
    d_caught += (-1) * d_escaped
    d_harvest_concentration += (1) * d_escaped
    d_harvest_concentration += (harvest_mean) * d_caught
    d_harvest_mean += (harvest_concentration) * d_caught
    for year in range(year_count):
        d_run[year] += (1 / run[year]) * d_log_run[year]
    for year in range(year_count):
        d_catch[year] += (1) * d_run[year]
        d_spawners[year] += (1) * d_run[year]
    for year in range(year_count):
        d_log_catch[year] += (catch[year]) * d_catch[year]
    for year in range(year_count):
        d_log_spawners[year] += (spawners[year]) * d_spawners[year]
    for year in range(year_count):
        d_catch_state[year] += -catch_state[year] * has_catch[year]
    for year in range(year_count):
        d_catch_state[year] += (catch_scale[year]) * d_log_catch[year]
    for year in range(year_count):
        d_spawners_state[year] += -has_spawners[year] * spawners_state[year]
    for year in range(year_count):
        d_mean_count[year] += (1) * d_log_spawners[year]
        d_spawners_state[year] += (spawners_scale[year]) * d_log_spawners[year]
    for relative in range(relative_count):
        d_implied[relative] += (
            -1
            / 2
            * (2 * implied[relative] - 2 * mean_count[relative_year[relative]])
            * relative_precision[relative]
        )
        d_mean_count[relative_year[relative]] += (
            -1
            / 2
            * (-2 * implied[relative] + 2 * mean_count[relative_year[relative]])
            * relative_precision[relative]
        )
    for year in range(year_count):
        d_mean_count[year] += (
            -1
            / 2
            * (-2 * log_absolute[year] + 2 * mean_count[year])
            * absolute_precision[year]
        )
    for relative in range(relative_count):
        d_implied[relative] += (
            (relative_weight[relative]) * d_mean_count[relative_year[relative]]
        )
    for relative in range(relative_count):
        d_log_q[relative_series[relative]] += (-1) * d_implied[relative]
    for series in range(series_count):
        d_q[series] += (1 / q[series]) * d_log_q[series]
    slopes[0] = d_alpha
    slopes[1] = d_beta
    slopes[2] = d_s_max
    slopes[3] = d_has_s_max
    slopes[4] = d_sigma
    slopes[5] = d_rho
    slopes[6] = d_sigma_walk
    slopes[8] = d_early_recruits
    slopes[9] = d_early_sigma
    slopes[10] = d_harvest_mean
    slopes[11] = d_harvest_concentration
    slopes[12] = d_maturity_concentration
    return total
