"""Scales and non-answers as questionnaires word them, in each language."""

# ruff: noqa: E501, RUF001

import pytest

from mcc_stats.survey.values.scales import find_order, is_non_answer, is_off_scale, yes_or_no

SCALES = """
Totalmente en desacuerdo|En desacuerdo|Ni de acuerdo ni en desacuerdo|De acuerdo|Totalmente de acuerdo
Muy en desacuerdo|Algo en desacuerdo|Algo de acuerdo|Muy de acuerdo
Nada de acuerdo|Poco de acuerdo|Bastante de acuerdo|Muy de acuerdo
Nunca|Casi nunca|A veces|Casi siempre|Siempre
Nunca|Raramente|Ocasionalmente|Frecuentemente|Muy frecuentemente
Muy insatisfecho/a|Insatisfecho/a|Ni satisfecho/a ni insatisfecho/a|Satisfecho/a|Muy satisfecho/a
Nada satisfecha|Poco satisfecha|Algo satisfecha|Muy satisfecha
Muy mala|Mala|Regular|Buena|Muy buena|Excelente
Sin importancia|Poco importante|Moderadamente importante|Importante|Muy importante
Nada|Poco|Algo|Bastante|Mucho
Nunca|Una vez al mes|Una vez por semana|Varias veces por semana|Todos los días
Nada probable|Poco probable|Algo probable|Muy probable
Discordo totalmente|Discordo parcialmente|Não concordo nem discordo|Concordo parcialmente|Concordo totalmente
Discordo fortemente|Discordo|Neutro|Concordo|Concordo fortemente
Nunca|Raramente|Às vezes|Frequentemente|Sempre
Muito insatisfeito(a)|Insatisfeito(a)|Indiferente|Satisfeito(a)|Muito satisfeito(a)
Péssimo|Ruim|Regular|Bom|Ótimo
Muito mau|Mau|Razoável|Bom|Muito bom
Nada importante|Pouco importante|Importante|Muito importante|Extremamente importante
Nada|Muito pouco|Mais ou menos|Bastante|Extremamente
Pas du tout d'accord|Plutôt pas d'accord|Ni d'accord ni pas d'accord|Plutôt d'accord|Tout à fait d'accord
Fortement en désaccord|En désaccord|Neutre|D’accord|Fortement d’accord
Pas du tout d'accord|Pas d'accord|D'accord|Tout à fait d'accord
Jamais|Rarement|Parfois|Souvent|Toujours
Très insatisfait(e)|Plutôt insatisfait(e)|Plutôt satisfait(e)|Très satisfait(e)
Pas du tout satisfait|Peu satisfait|Assez satisfait|Très satisfait
Très mauvaise|Mauvaise|Moyenne|Bonne|Très bonne
Mauvais|Passable|Bon|Très bon|Excellent
Pas du tout important|Pas très important|Assez important|Très important
Pas du tout|Un peu|Moyennement|Beaucoup|Énormément
Non, pas du tout|Non, plutôt pas|Oui, plutôt|Oui, tout à fait
Stimme überhaupt nicht zu|Stimme eher nicht zu|Teils/teils|Stimme eher zu|Stimme voll und ganz zu
Stimme gar nicht zu|Stimme nicht zu|Weder noch|Stimme zu|Stimme voll zu
Trifft überhaupt nicht zu|Trifft eher nicht zu|Teils-teils|Trifft eher zu|Trifft voll zu
Trifft nicht zu|Trifft kaum zu|Trifft teilweise zu|Trifft überwiegend zu|Trifft völlig zu
Lehne stark ab|Lehne ab|Neutral|Stimme zu|Stimme stark zu
Nie|Selten|Manchmal|Oft|Immer
Nie|Seltener|Mehrmals im Monat|Mehrmals pro Woche|Täglich
Sehr unzufrieden|Eher unzufrieden|Teils, teils|Eher zufrieden|Sehr zufrieden
Sehr unzufrieden|Ziemlich unzufrieden|Etwas unzufrieden|Etwas zufrieden|Ziemlich zufrieden|Sehr zufrieden
Sehr schlecht|Schlecht|Mittelmäßig|Gut|Sehr gut
Ungenügend|Mangelhaft|Ausreichend|Befriedigend|Gut|Sehr gut
Schlecht|Weniger gut|Zufriedenstellend|Gut|Sehr gut
Überhaupt nicht wichtig|Weniger wichtig|Wichtig|Sehr wichtig
Völlig unwichtig|Unwichtig|Eher wichtig|Äußerst wichtig
Gar nicht|Wenig|Mittelmäßig|Ziemlich|Sehr
Fortemente in disaccordo|In disaccordo|Né d'accordo né in disaccordo|D'accordo|Fortemente d'accordo
Per niente d'accordo|Poco d'accordo|Abbastanza d'accordo|Molto d'accordo
Mai|Raramente|Qualche volta|Spesso|Sempre
Molto insoddisfatto|Insoddisfatto|Neutrale|Soddisfatto|Molto soddisfatto
Per nulla soddisfatta|Poco soddisfatta|Abbastanza soddisfatta|Molto soddisfatta
Pessimo|Scarso|Sufficiente|Buono|Ottimo
Per niente importante|Poco importante|Importante|Molto importante
Per niente|Poco|Abbastanza|Molto|Moltissimo
Helemaal mee oneens|Mee oneens|Niet mee eens, niet mee oneens|Mee eens|Helemaal mee eens
Helemaal niet mee eens|Niet mee eens|Neutraal|Mee eens|Helemaal mee eens
Nooit|Zelden|Soms|Vaak|Altijd
Zeer ontevreden|Ontevreden|Noch tevreden, noch ontevreden|Tevreden|Zeer tevreden
Slecht|Matig|Goed|Zeer goed|Uitstekend
Heel onbelangrijk|Onbelangrijk|Belangrijk|Heel belangrijk
Helemaal niet|Een beetje|Nogal|Veel|Heel veel
Полностью не согласен|Скорее не согласен|Ни то, ни другое|Скорее согласен|Полностью согласен
Совершенно не согласна|Не согласна|Нейтрально|Согласна|Совершенно согласна
Никогда|Редко|Иногда|Часто|Всегда
Совсем не удовлетворён|Скорее не удовлетворён|Скорее удовлетворён|Полностью удовлетворён
Очень недоволен|Недоволен|Доволен|Очень доволен
Очень плохо|Плохо|Удовлетворительно|Хорошо|Отлично
Совсем не важно|Не очень важно|Довольно важно|Очень важно
Очень мало|Мало|Средне|Много|Очень много
Нет|Скорее нет|Скорее да|Да
非常不同意|不同意|一般|同意|非常同意
完全不同意|比较不同意|中立|比较同意|完全同意
从不|很少|有时|经常|总是
從不|偶爾|經常|總是
很不满意|不太满意|一般|比较满意|非常满意
非常不滿意|不滿意|普通|滿意|非常滿意
很差|较差|一般|较好|很好
完全不重要|不太重要|重要|非常重要
很少|较少|一般|较多|很多
全くそう思わない|あまりそう思わない|どちらともいえない|ややそう思う|とてもそう思う
そう思わない|どちらかといえばそう思わない|どちらかといえばそう思う|そう思う
全く当てはまらない|あまり当てはまらない|やや当てはまる|非常に当てはまる
全くない|ほとんどない|ときどきある|よくある|いつもある
非常に不満|やや不満|普通|やや満足|非常に満足
とても悪い|悪い|ふつう|良い|とても良い
全く重要ではない|あまり重要ではない|やや重要|とても重要である
とても少ない|少ない|普通|多い|とても多い
"""
NON_ANSWERS = """No sabe|NS/NC|No sabe / No contesta|Prefiero no responder|No aplica|Não sei|Não se aplica
Prefiro não dizer|Ne sait pas|Je ne sais pas|Ne se prononce pas|Sans opinion|Non concerné(e)|Weiß nicht
WEISS NICHT|Keine Angabe|k.A.|Kann ich nicht beurteilen|Non so|Preferisco non rispondere|Weet niet
Geen mening|N.v.t.|Wil ik niet zeggen|Затрудняюсь ответить|Не знаю|Отказ от ответа|不知道|不清楚|拒绝回答
不適用|わからない|分からない|答えたくない|無回答"""


@pytest.mark.parametrize("scale", SCALES.strip().splitlines())
def test_a_scale_is_put_in_order(scale):
    steps = scale.split("|")
    for levels in sorted(steps), sorted(step.upper() for step in steps):
        found = [levels[at].casefold() for at in find_order(levels) or ()]
        assert found == [step.casefold() for step in steps]


def test_non_answers_are_known():
    texts = NON_ANSWERS.replace("\n", "|").split("|")
    assert [text for text in texts if not is_non_answer(text)] == []


def test_answers_that_resemble_them_are_answers():
    assert not any(map(is_non_answer, ["NC", "NS", "KA", "NR", "Weiß", "Depende", "Sabe"]))
    assert not any(map(is_off_scale, ["Trifft nicht zu", "Nicht zutreffend", "Ninguno", "Geen"]))


def test_yes_and_no():
    assert {yes_or_no(word) for word in ["Sí", "Sim", "Oui", "Ja", "Да", "是", "はい"]} == {True}
    assert {yes_or_no(w) for w in ["Não", "Non", "Nein", "Nee", "Нет", "否", "いいえ"]} == {False}
