"""The words that tables and meter exports use, in the main European languages.

Words are in lower case and have no accents. In the lists that `phrases.py` matches, `_` stands
for a space and `*` for any letters. A word whose sense differs between utilities, such as
`Abgabe` or `Lieferung`, is in no list of directions, so that its sender is asked.
"""

GAPS = "null n/a #n/a n.a. #n/v #nv #n/b #n/d"
"""In any column."""
READING_GAPS = """- -- --- \N{EN DASH} \N{EM DASH} ? nan na none nil k.a. n/v n/d n.v.t. n.d.
    missing unknown unavailable undefined brak"""
"""A dash may be an accountant's zero, so these count only where a gap does no harm."""

TOTAL = """total totals totaal totale totali totaux totalt totales sum summe summa suma somme soma
    som somma subtotal gesamt* insgesamt zwischensumme i_alt yhteensa razem lacznie celkem spolu
    skupaj ukupno osszesen kokku"""
SUMMARY = """average mean min max minimum maximum mittelwert durchschnitt moyenne gemiddeld* media
    promedio grand sous sub general *summe *summa *totaal *total *totalt keskiarvo srednia prumer
    snitt gennemsnit medel"""

MONTHS = (
    "january januar janner janvier januari enero gennaio janeiro tammikuuta stycznia ledna",
    "february februar fevrier februari febrero febbraio fevereiro helmikuuta lutego unora",
    "march marz mrz mars maart mrt marzo marco marts maaliskuuta marca brezna",
    "april avril abril aprile huhtikuuta kwietnia dubna",
    "may mai mei mayo maggio maio maj toukokuuta maja kvetna",
    "june juni juin junio giugno junho kesakuuta czerwca cervna",
    "july juli juillet julio luglio julho heinakuuta lipca cervence",
    "august aout augustus agosto augusti elokuuta sierpnia srpna",
    "september septembre septiembre settembre setembro syyskuuta wrzesnia zari",
    "october oktober octobre octubre ottobre outubro lokakuuta pazdziernika rijna",
    "november novembre noviembre novembro marraskuuta listopada listopadu",
    "december dezember decembre diciembre dicembre dezembro desember joulukuuta grudnia prosince",
)
"""Each may be cut short to three letters or more."""
WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonnabend sonntag maandag dinsdag woensdag donderdag vrijdag zaterdag
    zondag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes
    sabado domingo lunedi martedi mercoledi giovedi venerdi sabato domenica segunda terca quarta
    quinta sexta feira mandag tirsdag tisdag onsdag torsdag fredag lordag sondag maanantai tiistai
    keskiviikko torstai perjantai lauantai sunnuntai poniedzialek wtorek sroda czwartek piatek
    sobota niedziela pondeli utery streda ctvrtek patek nedele"""
"""Each may be cut short to two letters or more."""
DATE_FILLERS = "uhr uur kl klo h hrs at um om a de del den godz"
OFFSETS = {
    0: "z utc gmt wet",
    1: "west bst cet mez",
    2: "cest mesz eet oez",
    3: "eest oesz",
}
"""In hours."""
UNIVERSAL_TIME = """universal_time temps_universel tiempo_universal tempo_universal* weltzeit zulu
    heure_tu"""
WINTER_TIME = """standard_time winter_time winterzeit normalzeit wintertijd normaltid* vintertid*
    heure_d_hiver ora_solare horario_de_invierno normaaliaika* czas_zimowy zimni_cas"""
SUMMER_TIME = "summer* daylight dst sommer* sommar* zomer* ete legale verano kesa* letni*"
ZONES_OF_WINTER_TIME = {1: "Europe/Brussels", 2: "Europe/Helsinki"}

TIME = """time times *timestamp* datetime date day *zeit* *datum* *tijd* horodat* heure jour fecha
    hora data ora giorno dato tid tidpunkt tidspunkt *aika czas godzina cas ido* epoch unix* ts"""
PLAIN_TIME = "time timestamp datetime date_time date day datum zeit uhrzeit zeitstempel tijdstip"
"""Titles under which whole days from midnight are stamped at their starts."""
HOUR = "hour hours hr he stunde uur heure hora ora time timme tunti godzina hodina"
PERIOD = "period* interval* slot quarter viertelstunde kwartier quarto cuarto sp ptu isp"
START = """start* *start from begin* *beginn von ab van vanaf debut desde inicio inizio dal dalle da
    fra fran alku* od poczat* zacatek kezdet* alkaa alkaen algus* aloitus* depuis rozpocz*"""
END = """end ends ending enddat* endtime endzeit* enduhrzeit *ende until till to bis tot eind* fin
    hasta fim ate fine al alle til slut* loppu* do koniec konec paattyy paattymis* asti lopp lopu*
    vege jusqu* zakoncz* sluit* termine"""
RANGE = "to bis tot til till a au al do à"

GRID = "nett nettet natet elnet* netz stromnetz reseau red rede rete sieci het_net"
TO_GRID = "aan naar ins ans an_das zum vers_le au sur_le a_la na para_a in alla til till do"
FROM_GRID = "van vom aus_dem du depuis_le de_la da dalla fra fran z ze uit"
"""With a word for the grid after them, these give a direction where no other word denies it."""
OFFTAKE = """import imports imported importa* importe offtake* purchase* bought grid_consumption
    withdraw* *bezug* bezogen* entnahme afname* afgenomen levering* prelev* preliev* soutir* compra*
    uttag* uttak kjop* kob osto pobor* pobran* odber* odebran* prejet* odjem preuzet* vetelez*
    importazion* importad* kopt ostettu acquist* achat* achete* gekauft zukauf gekocht inkoop nakup
    zakup* ostetud importee* kobt from_grid from_the_grid verkosta vorgust ze_site"""
INJECTION = """export exports exported exporta* exporte inject* feed_in feedin fed_in returned
    return sold surplus *einspeis* eingespeist* ruckspeis* rueckspeis* rucklief* ruecklief*
    uberschuss* ueberschuss* *teruglever* teruggelever* invoeding* inyec* injec* vertid* excedent*
    as_kwh immess* immission* inmat* innmat* salg solgt myynti ylijaama* oddan* oddaj* pretok*
    predan* betaplal* visszataplal* esporta* ret_energy retour* sald myyty vendut* vendid* vendu*
    vente venta venda verkauf* verkocht verkoop prodej sprzeda* overskud* overskott* overskot*
    nadwyzk* prebyt* eccedenz* cedut* wprowadz* indfod* zuruckgespeist* exportee* eksport* revente
    revendu* to_grid to_the_grid verkkoon vorku do_site into_grid into_the_grid"""
CONSUMPTION = """consum* consom* cons load demand *verbrauch* *verbruik* verbr forbru* *forbrukning*
    *forbrug* *forbruk* *kulutus* zuzyci* spotreb* poraba potrosnja fogyaszt* tarbimi* tarbitud
    paterin* suvartot*"""
GENERATION = """generat* prod produc* produk* produz* produit* produs* yield pv solar *erzeug*
    ertrag* opwek* generac* gerac* *tuotanto* vyrob* proizvod* termel* tootmi* toodetud prodott*
    opgewekt* wytworz* tuotettu"""
"""These two may be of the site behind the meter, so the two before them come first."""
PLANT = "pv solar yield ertrag*"
"""Generation that is surely not what the site fed in."""
SUPPLY = "delivered delivery dodavka dodan*"
"""Either direction. Beside a word for one of them, it is the other."""
USAGE = "usage used"
"""Consumption, unless another word gives the direction."""
SHARE = """self* auto_consum* autocons* eigenverbr* eigendeck* restverbr* restnetz* restuber*
    *gemeinschaft* community"""
ELECTRIC = """electric* elektri* elettric* eletric* strom stroom el sahko* elec elektro elektrin*
    elektrycz* prad"""
ELECTRICITY = f"""{ELECTRIC} active act activa attiva ativa actief actieve aktiv* czynn* cinn* wirk*
    ae energy energi*"""
TARIFF = """tarif* *tarif *tarief *tariff rate t1 t2 t3 t4 ht nt vt mt hp hc f1 f2 f3 p1 p2 p3 day
    night peak offpeak off_peak shoulder low high normal tag nacht dag dal piek laag hoog normaal
    jour nuit pleines creuses punta llano valle ponta cheias vazio natt nat paiva yo strefa dzien*
    noc* *tariffa hoglast* laglast* hoylast* spidslast* lavlast* fascia f23 p4 p5 p6 hch hph hcb hpb
    heures_pleines heures_creuses fora_de_vazio fora_vazio super_vazio cheia szczyt* pozaszczyt*
    telwerk"""
PHASE = "l1 l2 l3 phase fase"
"""Parts of one direction, which add up."""
COUNTER = """*zahlerstand* *zaehlerstand* meterstand* stand index counter cumul* kumul* acumul*
    running_total meter_reading register_reading lifetime matarstallning* malerstand* *lukema
    stan_licznika stav"""
READING = """value* volume* volum reading* quantity amount power net *wert waarde valeur valor
    valore *menge maengde mangd verdi varde maara wartosc hodnota leistung vermogen puissance
    potenza potencia effekt teho moc vykon temperature lastgang* courbe curva"""
OTHER_COMMODITY = """gas gaz gaas gass erdgas* aardgas* gasverbr* kaasu plyn* calori* brennwert
    water wasser eau agua acqua vand vann vatten fernwarme fjernvarme fjarrvarme district_heat*
    gasforbr* naturgas* maakaasu* gazu metano wasserverbr* waterverbr* woda wody voda vody vesi
    kaukolam* stadsverwarming teleriscaldamento"""
OF_GAS = "consum*_de_gas consum*_di_gas consum*_gas consom*_de_gaz consom*_gaz zuzycie_gazu"
"""In a sentence, where `gas` alone may be part of a supplier's name."""
ELECTRIC_DEVICES = "water_heat* hot_water gas_turbine gas_engine water_pump*"
OTHER_QUANTITY = """peak_demand peak_power *spitze piekvermogen price* cost* charges *preis*
    *kosten* *prijs* prix cout montant precio coste prezzo preco *pris *hinta cena koszt* voltage
    spannung tension current factor frequency co2 carbon ratio max maximum min minimum
    standing_charge tax vat btw mwst tva iva moms fee importo custo* kostnad* kustannu* oplat*"""
REACTIVE = """reactiv* reattiv* reativ* reaktiv* blind* bierna jalov* inducti* indukti* indutti*
    capacitiv* kapazitiv*"""
WEATHER = "*temperat* temp lampotila teplota"
OTHER_UNITS = """smc ft3 ccf mcf therm therms dl litre* liter* gal gallon* gj mj gcal kg va kva mva
    vah kvah mvah hz eur euro chf gbp usd sek nok dkk pln czk ct m_3 cbm mc cubic* cubi cubo cube*
    kubi* kuutio* szescienn* litr* kr zl huf *m3 mtq"""
SPELLED_UNITS = {
    "kwh": "kilowatt_hour* kilowatthour* kilowattstunde* kilowattuur kilowattheure*",
    "wh": "watt_hour* watthour* wattstunde*",
    "kw": "kilowatt kilowatts",
    "w": "watt watts",
}

METER_TITLES = """metering_point* meteringpoint* ean eancode* asset mpan mprn nmi cups cpe pod prm
    pdl ppe gsrn zahlpunkt* zaehlpunkt* messpunkt* marktlokation* messlokation* malo malepunkt*
    maalepunkt* matpunkt* anlaggnings* mittauspiste* kayttopaik* punktu_poboru merilno_mesto
    meter_id meter"""
DEVICE_TITLES = "meternummer zahler zaehler zahlernummer zaehlernummer contador compteur"
"""A metering point outranks a meter, which may be replaced."""
IDENTIFIERS = "id serial *nummer number numero nr code year month week weekday"
NOT_METER = "type typ reading stand status"
DIRECTION_TITLES = """register* direction obis* *richtung *richting sens sentido verso retning
    riktning suunta kierunek smer rodzaj grandeur_metier"""
UNIT_TITLES = "unit units uom *einheit *eenheid unite unidad* unita *enhed *enhet yksikko* jednot*"
INVALID = """invalid missing no_data not_available ungultig fehlt fehlend kein_wert keine_daten
    ongeldig geen_gegevens ontbreekt invalide manquant* invalido mancante mangler saknas puuttuu
    brak_danych no_value sin_datos sem_dados nessun_dato pas_de_donnees geen_data ingen_data
    ei_tietoa chybi"""
"""A status under which a value, mostly 0, is no reading."""
STATUS_TITLES = """*status* quality qualit* kwaliteit estado stato statut laatu kvalitet comment*
    remark* note notes description omschrijving bemerkung* name naam address adresse"""
