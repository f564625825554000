#!/bin/sh
# Makes this folder's throwaway certificates and keys with OpenSSL 3. They protect nothing.
set -eu
cd "$(dirname "$0")"
ec="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
days="-days 36500"
pass="-passout pass:sésame"
ca='basicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign'

# issue NAME ISSUER KEY-OPTIONS [EXTENSIONS]; without extensions the certificate is v1.
issue() {
    printf "${4:-}" > extensions
    openssl req -new $3 -subj "/CN=$1" -keyout "$1.key" |
        openssl x509 -req -CA "$2.pem" -CAkey "$2.key" $days ${4:+-extfile extensions} -out "$1.pem"
}

openssl req -x509 -newkey rsa:2048 -nodes $days -subj /CN=root -keyout root.key -out root.pem
issue issuing root "-newkey rsa:2048 -nodes" "$ca"
issue site issuing "$ec" 'extendedKeyUsage=serverAuth\nsubjectAltName=IP:127.0.0.1'
issue rsa root "-newkey rsa:2048 -nodes" extendedKeyUsage=clientAuth
issue ec issuing "$ec" extendedKeyUsage=clientAuth
issue v1 root "$ec"
openssl req -x509 $ec $days -subj /CN=self -addext subjectAltName=IP:127.0.0.1 -keyout self.key -out self.pem
openssl req -x509 -key self.key $days -subj /CN=origin.test -out self-common-name.pem
openssl req -x509 -key self.key $days -subj /CN=origin.test -addext extendedKeyUsage=clientAuth -out self-client.pem

# sign FILE SUBJECT KEY ISSUER ISSUER-KEY EXTENSIONS, for a key that exists.
sign() {
    printf "$6" > extensions
    openssl req -new -key "$3.key" -subj "/CN=$2" |
        openssl x509 -req -CA "$4.pem" -CAkey "$5.key" $days -extfile extensions -out "$1.pem"
}
here=subjectAltName=IP:127.0.0.1
sign by-site by-site self site site $here
sign by-self-client by-self-client site self-client self $here
sign wildcard wildcard site self self 'subjectAltName=DNS:*.origin.test'
sign lower lower v1 self self "$ca"
sign namesake self site lower v1 $here
openssl x509 -in lower.pem -addreject serverAuth -out lower-rejected.pem
openssl req -x509 -key self.key $days -subj /CN=127.0.0.1 -out self-address.pem
openssl req -x509 -key self.key $days -subj '/CN=*.origin.test' -out self-wildcard.pem

openssl x509 -in root.pem -addtrust serverAuth -setalias root -out root-trusted.pem
openssl x509 -in root.pem -addreject serverAuth -out root-rejected.pem
openssl x509 -in root.pem -addtrust emailProtection -out root-email.pem
openssl x509 -in issuing.pem -addreject anyExtendedKeyUsage -out issuing-rejected.pem

openssl x509 -in rsa.pem -outform der -out rsa.der
for key in rsa ec; do
    openssl pkey -in $key.key -traditional -out $key-traditional.key
    openssl pkey -in $key.key -outform der -out $key-der.key
    openssl pkey -in $key.key -traditional -aes256 $pass -out $key-traditional-aes256.key
    openssl pkcs8 -topk8 -in $key.key $pass -out $key-pbes2.key
done
openssl pkey -in rsa.key -traditional -des3 $pass -out rsa-traditional-des3.key
openssl pkey -in rsa.key -traditional -aes128 $pass -out rsa-traditional-aes128.key
openssl pkcs8 -topk8 -in rsa.key $pass -v2 des3 -v2prf hmacWithSHA1 -outform der -out rsa-pbes2-des3-der.key
openssl pkcs8 -topk8 -in rsa.key $pass -v1 PBE-SHA1-3DES -out rsa-pbes1.key
openssl pkcs8 -topk8 -in rsa.key $pass -scrypt -scrypt_N 16 -out rsa-scrypt.key
openssl pkcs8 -topk8 -in ec.key $pass -iter 1000001 -out ec-slow.key
openssl pkcs12 -export -in rsa.pem -inkey rsa.key $pass -out rsa.p12
openssl pkcs12 -export -in rsa.pem -inkey rsa.key $pass -legacy -out rsa-legacy.p12
openssl pkcs12 -export -in rsa.pem -inkey rsa.key -passout pass: -out rsa-open.p12
cat root.pem issuing.pem > chain
openssl pkcs12 -export -in ec.pem -inkey ec.key -certfile chain $pass -out ec.p12

openssl pkey -in site.key -pubout -out site.pub
openssl pkey -in site.key -pubout -outform der -out site-der.pub
printf 'sha256//%s' "$(openssl dgst -sha256 -binary site-der.pub | openssl base64)" > site.pin
rm chain extensions root.key issuing.key
