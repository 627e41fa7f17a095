#include "host/locate/search/finder.h"

#include "host/locate/search/upright.h"

#define SAME_TILT (4 * DEGREE)
#define SAME_POSE_METRES 0.5
#define SAME_POSE_DEGREES 2.0
#define TWIN_VOTE_SHARE 0.85 /* of the best place's votes, which an equal place would reach */
#define RIVAL_VOTE_SHARE 0.6 /* of the best place's votes, below which no proposal could tie with it */
#define FLOOR_SEARCH_Z 4.0   /* metres; the ground may slope between a guess and the truth */
#define FLOOR_TOLERANCE 0.5
#define PLACE_RADIUS 1.0 /* metres, of a pose that is pinned */

enum {
    FEWEST_PROPOSALS = 3,
    MOST_HOPELESS_PROPOSALS = 6 /* in a row, after which the weaker ones are not searched */
};

void finder_release(plb_context *context, place_finder *finder) {
    finder->shapes.context = context;
    local_map_release(&finder->shapes);
    place_voting_release(context->dev, &finder->voting);
    free(finder->scratch.items);
    free(finder->samples.items);
    free(finder->places.items);
}

/* Rotates the pose about its position, so that the scan's walls stand upright and its floors lie level. */
static plb_status level_by_scan(const place_search *search, plb_pose *pose) {
    place_finder *finder = search->finder;
    plb_pose attitude = pose_rotation_of(pose);
    plb_pose rotation;
    if (!finder->shapes.context)
        finder->shapes = local_map_empty(search->scan->context);
    local_map_add(&finder->shapes, search->scan, &attitude, true);
    TRY(upright_rotation(&finder->shapes, search->scan, &finder->scratch, &rotation));
    plb_pose level = plb_pose_compose(&rotation, &attitude);
    *pose = pose_plus(&level, pose_position(pose), (vec3d){0});
    return PLB_OK;
}

static plb_status fetch_samples(const place_search *search, const plb_pose *levelling) {
    TRY(matcher_sample(search->matcher, search->scan, levelling, 1));
    return samples_fetch(search->scan, search->matcher->samples, &search->finder->samples);
}

static bool is_candidate(const scan_match *match) {
    return match->answer.status != PLB_POSE_LOST;
}

static bool is_better(const scan_match *a, const scan_match *b) {
    return score_total(a->score) > score_total(b->score);
}

bool is_same_pose(const scan_match *a, const scan_match *b) {
    double metres;
    double degrees;
    plb_pose_difference(&a->pose, &b->pose, &metres, &degrees);
    return metres < SAME_POSE_METRES && degrees < SAME_POSE_DEGREES;
}

/* The places are kept best first, and each once. The scan is left deskewed as it was. */
static plb_status search_window(const place_search *search, const plb_pose *guess,
                                const plb_localizer_options *window, int votes) {
    const plb_velocity before = search->scan->correction.velocity;
    place_finder *finder = search->finder;
    searched_place found = {.votes = votes};
    TRY(matcher_search(search->matcher, &search->target, search->scan, guess, window, &found.match));
    deskew_by_velocity(search->scan, &before);
    size_t at = 0;
    while (at < finder->places.count && !is_same_pose(&finder->places.items[at].match, &found.match))
        at++;
    /* The first window to find a place is the best centred on it. */
    if (at < finder->places.count && (is_candidate(&finder->places.items[at].match) ||
                                      !is_better(&found.match, &finder->places.items[at].match)))
        return PLB_OK;
    if (at == finder->places.count && !ARRAY_PUSH(&finder->places, found))
        return FAIL_MEMORY(search->scan->context);
    searched_place *places = finder->places.items;
    for (; at > 0 && is_better(&found.match, &places[at - 1].match); at--)
        places[at] = places[at - 1];
    places[at] = found;
    return PLB_OK;
}

/* Searches at each floor under or over the guess. If the window around `searched` has held any, its height is
 * believed, since floors look alike: only those are tried, and only if they were several. */
static plb_status search_floors(const place_search *search, plb_pose guess, plb_localizer_options window,
                                const plb_pose *searched, int votes) {
    const sample_array *samples = &search->finder->samples;
    double height = sensor_height_of(samples->items, samples->count);
    floor_list floors;
    TRY(floors_find(search->scan->context, search->target.view->map, guess.m[3], guess.m[7], &floors));
    bool was_held[MOST_FLOORS];
    int held = 0;
    for (int n = 0; n < floors.count; n++)
        held += was_held[n] = searched && fabs(floors.heights[n] + height - searched->m[11]) <=
                                              window.search_z + FLOOR_TOLERANCE;
    for (int n = 0; n < floors.count; n++) {
        double gap = fmin(n ? floors.heights[n] - floors.heights[n - 1] : INFINITY,
                          n + 1 < floors.count ? floors.heights[n + 1] - floors.heights[n] : INFINITY);
        window.search_z = fmin(gap / 2, FLOOR_SEARCH_Z);
        guess.m[11] = floors.heights[n] + height;
        if (!held || (held > 1 && was_held[n]))
            TRY(search_window(search, &guess, &window, votes));
    }
    return PLB_OK;
}

/* The places that fit about as well as the best, itself included; they come first. Those that are lost count
 * too, since they show how well the scan fits by chance, or may be the truth after a change. */
static size_t count_tied(const place_finder *finder) {
    const searched_place *places = finder->places.items;
    size_t count = finder->places.count && is_candidate(&places->match);
    for (size_t n = 1; count && n < finder->places.count; n++)
        count = verdict_scores_tie(&places->match, &places[n].match) ? n + 1 : count;
    return count;
}

static void conclude(const place_search *search, size_t tied, scan_match *match) {
    const searched_place *places = search->finder->places.items;
    *match = places->match;
    if (tied > 1 && match->answer.status != PLB_POSE_DEGENERATE)
        verdict_set_several_places(&match->answer, (int)tied, &places[1].match.pose);
    match->is_ambiguous = match->is_ambiguous || tied > 1;
    match->is_tied = match->is_tied || tied > 1;
    deskew_by_velocity(search->scan, &match->answer.velocity);
}

static double metres_outside(const plb_map *map, const plb_pose *pose) {
    double least = INFINITY;
    for (const tile_entry *entry = map->directory; entry < map->directory + map->header->tile_count;
         entry++) {
        double dx = fabs(pose->m[3] - (entry->x + 0.5) * TILE_METRES) - TILE_METRES / 2;
        double dy = fabs(pose->m[7] - (entry->y + 0.5) * TILE_METRES) - TILE_METRES / 2;
        least = fmin(least, hypot(fmax(dx, 0), fmax(dy, 0)));
    }
    return least;
}

static const scan_match *best_so_far(const place_finder *finder) {
    return finder->places.count ? &finder->places.items->match : NULL;
}

static double tilt_between(const plb_pose *a, const plb_pose *b) {
    return vec3d_angle(pose_unrotate(a, (vec3d){0, 0, 1}), pose_unrotate(b, (vec3d){0, 0, 1}));
}

/* Votes under a wrong tilt miss places and invent ties, so such a search is replaced by one with the tilt
 * that it has found. If it has found nothing clear, the scan's own tilt is tried, and then the map's floors.
 */
static plb_status search_other_tilt_and_heights(const place_search *search, const plb_pose *guess,
                                                const plb_localizer_options *window) {
    place_finder *finder = search->finder;
    const scan_match *first = best_so_far(finder);
    bool has_height = first != NULL;
    bool was_found = first && is_candidate(first);
    plb_pose level = *guess;
    if (!was_found || first->is_ambiguous)
        TRY(level_by_scan(search, &level));
    if (was_found && tilt_between(guess, &level) < SAME_TILT)
        level = pose_plus(&first->pose, vec3d_sub(pose_position(guess), pose_position(&first->pose)),
                          (vec3d){0, 0, pose_yaw_between(&first->pose, guess)});
    if (tilt_between(guess, &level) < SAME_TILT) {
        level = *guess;
    } else if (has_height) {
        finder->places.count = 0;
        TRY(search_window(search, &level, window, 0));
    }
    if (has_height && is_candidate(best_so_far(finder)))
        return PLB_OK;
    TRY(fetch_samples(search, &level));
    return search_floors(search, level, *window, has_height ? guess : NULL, 0);
}

/* A window keeps one height for each pose, so the best pose is also tried on the window's other floors. */
static plb_status search_other_storeys(const place_search *search, const plb_pose *guess, double search_z) {
    const plb_pose found = best_so_far(search->finder)->pose;
    const plb_localizer_options window = {sizeof window, PLACE_RADIUS, SAME_POSE_DEGREES,
                                          2 * FLOOR_TOLERANCE};
    floor_list floors;
    TRY(floors_find(search->scan->context, search->target.view->map, found.m[3], found.m[7], &floors));
    int own = 0;
    while (own + 1 < floors.count && floors.heights[own + 1] < found.m[11])
        own++;
    for (int n = 0; n < floors.count; n++) {
        plb_pose other = found;
        other.m[11] += floors.heights[n] - floors.heights[own];
        if (n != own && fabs(other.m[11] - guess->m[11]) <= search_z + FLOOR_TOLERANCE)
            TRY(search_window(search, &other, &window, 0));
    }
    return PLB_OK;
}

/* A guess whose height is all but exact names its floor. */
static size_t narrow_by_height(place_finder *finder, size_t tied, const plb_pose *guess) {
    searched_place *places = finder->places.items;
    size_t kept = 0;
    for (size_t n = 0; n < tied; n++)
        if (fabs(places[n].match.pose.m[11] - guess->m[11]) < FLOOR_TOLERANCE)
            places[kept++] = places[n];
    return kept ? kept : tied;
}

plb_status finder_search_near(const place_search *search, const plb_fix *fix, plb_localizer_options window,
                              scan_match *match) {
    place_finder *finder = search->finder;
    plb_pose guess = pose_normalized(&fix->pose);
    bool is_paper = window.method == PLB_METHOD_PAPER;
    bool has_height = !fix->lacks_height || is_paper;
    window.search_yaw = fix->has_heading ? window.search_yaw : 180;
    finder->places.count = 0;
    if (has_height)
        TRY(search_window(search, &guess, &window, 0));
    bool is_found = has_height && is_candidate(best_so_far(finder));
    double outside = is_found ? 0 : metres_outside(search->target.view->map, &guess);
    bool is_outside = outside > window.search_xy;
    if (!is_paper && !is_outside && search->scan->view.count)
        TRY(search_other_tilt_and_heights(search, &guess, &window));
    if (!finder->places.count)
        TRY(search_window(search, &guess, &window, 0));
    if (has_height && !is_paper && is_candidate(best_so_far(finder)) &&
        fabs(best_so_far(finder)->pose.m[11] - guess.m[11]) >= FLOOR_TOLERANCE)
        TRY(search_other_storeys(search, &guess, window.search_z));
    size_t tied = count_tied(finder);
    conclude(search, has_height ? narrow_by_height(finder, tied, &guess) : tied, match);
    if (is_candidate(match))
        return PLB_OK;
    match->answer.pose = guess;
    if (is_outside && isfinite(outside))
        reason_set(&match->answer, PLB_CAUSE_OFF_MAP, "the guess is %.0f m outside the map", outside);
    return PLB_OK;
}

/* `is_complete` says whether every proposal that could be the best place's equal has been searched. */
static plb_status search_proposals(const place_search *search, const plb_pose *level, bool *is_complete) {
    const place_finder *finder = search->finder;
    const plb_localizer_options window = {sizeof window, PLACE_WINDOW, 180};
    *is_complete = true;
    for (int n = 0, hopeless = 0; n < finder->voting.proposal_count; n++) {
        const place_proposal *proposal = &finder->voting.proposals[n];
        size_t tied = count_tied(finder);
        double vote_share = tied ? (double)proposal->votes / finder->places.items->votes : 1;
        if ((n >= FEWEST_PROPOSALS && vote_share < RIVAL_VOTE_SHARE) ||
            (hopeless >= MOST_HOPELESS_PROPOSALS && (!tied || vote_share < TWIN_VOTE_SHARE)))
            break;
        if (tied > MOST_OPEN_PLACES || n + 1 == MOST_PROPOSALS) {
            *is_complete = tied <= MOST_OPEN_PLACES && vote_share < TWIN_VOTE_SHARE;
            break;
        }
        plb_pose guess = pose_plus(level, (vec3d){proposal->x, proposal->y, 0}, (vec3d){0, 0, proposal->yaw});
        TRY(search_floors(search, guess, window, NULL, proposal->votes));
        hopeless = count_tied(finder) == tied ? hopeless + 1 : 0;
    }
    *is_complete = *is_complete && count_tied(finder) <= MOST_OPEN_PLACES;
    return PLB_OK;
}

static bool is_within_reach(const open_places *open, double travel, const plb_pose *pose) {
    for (size_t n = 0; n < open->count; n++) {
        vec3d apart = vec3d_sub(pose_position(pose), vec3d_load(open->items[n].position));
        if (vec3d_length(apart) <= open->items[n].radius + travel)
            return true;
    }
    return false;
}

/* Moves the tied places that the sensor could have reached to the front. If none is, it was carried off. */
static size_t narrow_by_motion(place_finder *finder, size_t tied, const open_places *open, double travel) {
    searched_place *places = finder->places.items;
    size_t kept = 0;
    for (size_t n = 0; n < tied; n++)
        if (is_within_reach(open, travel, &places[n].match.pose))
            places[kept++] = places[n];
    return kept ? kept : tied;
}

static void list_open(const place_finder *finder, size_t count, open_places *open) {
    *open = (open_places){count};
    for (size_t n = 0; n < count; n++) {
        const scan_match *match = &finder->places.items[n].match;
        vec3d_store(pose_position(&match->pose), open->items[n].position);
        open->items[n].radius = match->answer.status == PLB_POSE_OK          ? PLACE_RADIUS
                                : match->answer.status == PLB_POSE_AMBIGUOUS ? 3 * PLACE_WINDOW
                                                                             : MAX_COORDINATE;
    }
}

plb_status finder_search_anywhere(const place_search *search, const plb_pose *attitude, open_places *open,
                                  double travel, scan_match *match) {
    place_finder *finder = search->finder;
    plb_pose level = pose_rotation_of(attitude);
    bool is_complete;
    finder->places.count = 0;
    TRY(level_by_scan(search, &level));
    TRY(fetch_samples(search, &level));
    TRY(place_voting_run(&finder->voting, search->matcher, search->target.view->map, search->scan,
                         finder->samples.items, finder->samples.count));
    TRY(search_proposals(search, &level, &is_complete));
    size_t tied = count_tied(finder);
    tied = tied && verdict_beats_chance_anywhere(best_so_far(finder)) ? tied : 0;
    if (open && is_complete)
        tied = narrow_by_motion(finder, tied, open, travel);
    if (open)
        list_open(finder, is_complete ? tied : 0, open);
    if (tied) {
        conclude(search, tied, match);
        if (match->answer.status == PLB_POSE_OK && !is_complete) {
            verdict_set_ambiguous(&match->answer);
            reason_set(&match->answer, PLB_CAUSE_SEVERAL_PLACES,
                       "more places look alike than could be tried");
        }
        return PLB_OK;
    }
    const scan_match *best = best_so_far(finder);
    *match = best ? *best : (scan_match){{sizeof match->answer, .searched = 1}, level};
    match->answer.status = PLB_POSE_LOST;
    match->answer.pose = pose_rotation_of(attitude);
    covariance_set_unknown(&match->answer);
    if (!finder->voting.upright.count)
        reason_set(&match->answer, PLB_CAUSE_FEW_POINTS, "the scan has no upright structure to search by");
    else
        reason_set(&match->answer, PLB_CAUSE_POOR_FIT,
                   "fits nowhere in the map; at best %.0f%% of the scan does", 100 * match->answer.fit);
    return PLB_OK;
}
