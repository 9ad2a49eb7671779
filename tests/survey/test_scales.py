import numpy as np
import pytest

import mcc_stats as ms
from mcc_stats.survey.values.scales import find_order, is_non_answer

SCALES = """
-1|0|1|2|10
1 - Not at all|2|3|4 (Very)|9. Don't know
Poor (1)|Middling (2)|Fine (3)
1 Gar nicht|2 Wenig|3 Sehr
Strongly disagree|2|3|4|Strongly agree
Strongly disagree|Disagree|Neither agree nor disagree|Agree|Strongly Agree|Don\u2019t know
Disagree strongly|Disagree a little|Neutral|Agree a little|Agree strongly
Strongly disagree|Disagree|Somewhat disagree|Tend to agree|Agree|Completely agree
Never|Rarely|Sometimes|Often|Very often|Always|Not applicable
Never|Once in a while|About half the time|Usually|Always
Never|Almost never|Occasionally|Fairly often|Almost always
None of the time|A little of the time|Some of the time|Most of the time|All of the time
No|Yes, sometimes|Yes, often
Very dissatisfied|Dissatisfied|Neutral|Satisfied|Very satisfied|Don't know/Refused
Extremely unlikely|Somewhat unlikely|Neither likely nor unlikely|Somewhat likely|Extremely likely
Not at all likely to buy|Not very likely to buy|Somewhat likely to buy|Very likely to buy
Definitely not|Probably not|Might or might not|Probably yes|Definitely yes
Definitely would not|Probably would not|Probably would|Definitely would
Very poor|Poor|Fair|Good|Very good|Excellent
Terrible|Below average|Average|Above average|Outstanding
Unimportant|Slightly important|Moderately important|Important|Very important
Not important at all|Not too important|Somewhat important|Extremely important
Very unfavorably|Somewhat unfavorably|Neither favorably nor unfavorably (neutral)|\
Somewhat favorably|Very favorably|Unfamiliar (N/A)
No, not rude at all|Yes, somewhat rude|Yes, very rude
Not at all|A little|A moderate amount|A lot|A great deal
Not at all|Slightly|Moderately|Very|Extremely
No trust|Some trust|A lot of trust
Much worse|Somewhat worse|About the same|Somewhat better|Much better
Strongly oppose|Somewhat oppose|Somewhat support|Strongly support|No opinion
Very liberal|Liberal|Moderate|Conservative|Very conservative
None|Mild|Moderate|Severe
Very low|Low|Medium|High
Very difficult|Difficult|Easy|Very easy
strongly_disagree|disagree|agree|strongly_agree|dont_know
18-29|30-44|45-60|> 60
Under 18|18 to 24|25\u201334|65 or older|Prefer not to say
$0 - $24,999|$25,000 - $49,999|$100,000 - $149,999|$150,000+
Less than $40k|$40-75k|$75-125k|$125k or more
Less than 6 months|6-11 months|1-2 years|More than 2 years
None|1|2|3 or more
Never|Once a year or less|Once a month or less|A few times per month|A few times per week|Every day
Never|Less than once a month|Monthly|2-3 times a month|Weekly|Daily
Once|Twice|Three times|Five times|More than five times
Less than 30 mins|30-60 mins|1-2 hours|More than 2 hours
15 min|30 min|1 hr|2 hrs
Less than 1 year|1-2|3-5|More than 5 years
Never|Less often|Once a month|Once a week
0 - 499 €|500 - 999 €|1.000 - 1.999 €|2.000 € or more
Not familiar|Slightly familiar|Somewhat familiar|Very familiar|Don't know
No experience|A little experience|Some experience|A lot of experience
Very unfamiliar|Unfamiliar|Familiar|Very familiar
Know nothing|Know a little|Know a lot|Don't know
Nicht relevant|Wenig relevant|Relevant|Sehr relevant
"""
NO_SCALES = """
Red|Green|Blue
Yes|No|Don't know
Married|Never married|Divorced
Windows 7|Windows 10|Windows 11
q1|q2|q3
Red wine|White wine|No wine
Very tall|Somewhat green|Not at all rude
Agree|Disagree|Banana
2 adults|3 cats|4 wheels and 1 roof
1st Avenue|2nd Street|5th Road
Good food|Poor service|Excellent view
Employed|Unemployed|Retired
North|Far north|South
30 seconds|1 minute|5 minutes
Never|Once or twice|Monthly|Weekly|Daily
Never|1-2 days|3-4 days|Every day
6 Monate|1 Jahr|2 Jahre
Weniger als 30 Minuten|1-2 Stunden|3-4 Stunden
"""


@pytest.mark.parametrize("line", SCALES.strip().splitlines())
def test_a_shuffled_scale_is_put_back_in_order(line):
    scale = line.split("|")
    shuffled = np.random.default_rng(0).permutation(scale).tolist()
    assert [shuffled[at] for at in find_order(shuffled)] == scale


@pytest.mark.parametrize("line", NO_SCALES.strip().splitlines())
def test_names_are_given_no_order(line):
    assert find_order(line.split("|")) is None


def test_a_denial_is_a_step_only_of_its_own_scale():
    own = ["Not familiar", "Slightly familiar", "Somewhat familiar", "Very familiar"]
    other = ["Poor", "Fair", "Good", "Not familiar"]
    table = ms.tabulate({"own": own * 5, "other": other * 5})
    assert (table.levels, table.n_answers) == ((tuple(own), tuple(other)), (4, 3))


def test_numbers_are_ordered_by_size():
    assert find_order([10, "Refused", 2.5, -1]) == [3, 2, 0, 1]


def test_non_answers_are_told_from_answers():
    silent = ["Skipped", "REFUSED", "Prefer not to say", "99. Don't know / Refused", "Not asked"]
    assert all(map(is_non_answer, silent))
    answers = ["No", "None", "Other", "Refused a loan", "Skipped breakfast", "NA", "Neutral", 9]
    assert not any(map(is_non_answer, answers))
