var S=class extends Error{constructor(t,n,r){super(n);this.code=t;this.retryAfterMs=r}code;retryAfterMs;name="VnetError"};var je=o=>o/2**32|0,He=o=>o>>>0;function tt(o){return o instanceof Uint8Array||ArrayBuffer.isView(o)&&o.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in o&&o.BYTES_PER_ELEMENT===1}var D=o=>o?`"${o}" `:"",$e=(o,e)=>Object.prototype.hasOwnProperty.call(o,e);function G(o,e=""){
if(typeof o!="number")throw new TypeError(D(e)+"expected number, got "+typeof o);if(!Number.isSafeInteger(o)||o<0)throw new RangeError(
D(e)+"expected integer >= 0, got "+o);return o}function fe(o,e="outputLen"){if(G(o,e),o>=2**29)throw new RangeError(D(e)+
"expected fewer than 2^29 bytes");return o}function R(o,e,t=""){if(tt(o)&&(e===void 0||o.length===e))return o;e!==void 0&&G(e,"length");let n=tt(o),r=e!==void 0?` \
of length ${e}`:"",i=n?`length=${o.length}`:`type=${typeof o}`,s=D(t)+"expected Uint8Array"+r+", got "+i;throw n?new RangeError(
s):new TypeError(s)}function De(o){return Uint8Array.from(R(o))}var At=(o,e)=>{if(o===null||typeof o!="object"||Array.isArray(o)||Object.prototype.toString.call(o)!=="[object Object]")
throw new TypeError(D(e==="object"?"":e)+"expected object, got type="+typeof o)},nt=(o,e)=>{if(At(o,e),ArrayBuffer.isView(
o))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if($e(o,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function C(o,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(o.destroyed)throw new Error("hash was destroyed");if(e&&o.finished)throw new Error("digest() was\
 already called")}function pe(o,e){R(o,void 0,"output");let t=e.outputLen;if(!(o.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function rt(o){return new Uint8Array(o.buffer,o.byteOffset,o.byteLength)}function F(o){return new Uint32Array(
o.buffer,o.byteOffset,Math.floor(o.byteLength/4))}function I(...o){for(let e=0;e<o.length;e++)o[e].fill(0)}var me=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function ot(o){return o<<24&4278190080|o<<8&16711680|
o>>>8&65280|o>>>24&255}var it=me?o=>o:o=>ot(o)>>>0;function St(o){for(let e=0;e<o.length;e++)o[e]=ot(o[e]);return o}var B=me?
o=>o:St,Ot=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",Mt=Array.from({length:256},
(o,e)=>e.toString(16).padStart(2,"0"));function be(o){if(R(o),Ot)return o.toHex();let e=[],t="";for(let n of o)e.push(Mt[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function Ge(o,e,t="opts",n=[]){nt(o,"defaults"),e!==void 0&&nt(e,t);let r=Object.assign(Object.create(null),o,e);if(e===
void 0)return r;let i=Object.getPrototypeOf(e);if((i===Object.prototype||i===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return r;for(let s of n.concat(Object.keys(o)))if($e(e,s))Object.prototype.propertyIsEnumerable.call(
e,s)||(r[s]=e[s]);else if(s in e){for(let a=i;a!==null;a=Object.getPrototypeOf(a))if($e(a,s)){if(a===Object.prototype)break;
throw new TypeError(`"${s}" option must be an own property`)}}return r}function Tt(o,e){try{return fe(o.outputLen),o.update(
e).digest()}catch(t){throw o.destroy(),t}}function st(o){let e;try{return e=new Uint8Array(fe(o.outputLen)),o.digestInto(
e),e}catch(t){throw e&&I(e),o.destroy(),t}}function Fe(o,e,t,n=!1){let r=Uint8Array.prototype,i=Object.getPrototypeOf,s=ArrayBuffer.
isView,a=Object.prototype.hasOwnProperty,c=Object.getOwnPropertyDescriptor(i(r),Symbol.toStringTag).get;return Object.freeze(
Object.assign((h,d)=>n&&d!==void 0||!s(h)||i(h)!==r||c.call(h)!=="Uint8Array"||a.call(h,"length")||a.call(h,"buffer")||a.
call(h,"byteOffset")||a.call(h,"byteLength")||h.length>e?o(h,d):t(h,h.length),o))}function Rt(o,e,t){let n=e(void 0);return o.
outputLen=n.outputLen,o.blockLen=n.blockLen,o.canXOF=n.canXOF,o.create=r=>e(r),t&&Object.assign(o,t),Object.freeze(o)}function at(o,e){return Rt((n,r)=>Tt(o(r),n),o,e)}function It(o,e,t){let n=0;for(let r=2,i=0;i<o.length;r++){let s=2;for(;r%s;)s++;if(s===r){let a=e(r)%1*4294967296|0;o[i++]=
a,n=(n<<5)-n+a|0}}if(n!==t)throw new Error("invalid SHA2 constants");return o}var ct=It(new Uint32Array(8),Math.sqrt,-1516613119);var V=B;var ye=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
G(e),G(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){C(this),R(e);let{blockLen:t,buffer:n,buffer32:r}=this,i=e.length,s=e.byteOffset,
a=e.buffer;for(let c=0;c<i;){this.pos===t&&(V(r),this.compress(r,0,!1),V(r),this.pos=0);let u=Math.min(t-this.pos,i-c),h=s+
c;if(u===t&&!(h%4)&&c+u<i){let d=new this.words(a,h,Math.floor((i-c)/4));V(d);for(let f=0;c+t<i;f+=r.length,c+=t)this.length+=
t,this.compress(d,f,!1);V(d);continue}n.set(c===0&&u===i?e:e.subarray(c,c+u),this.pos),this.pos+=u,this.length+=u,c+=u}return this}digestInto(e){
if(C(this),pe(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),V(n),this.compress(n,0,!0),V(n);let r=this.get(),i=e===
this.buffer?n:F(e),s=Math.floor(this.outputLen/4);for(let h=0;h<s;h++)i[h]=it(r[h]);let a=this.outputLen%4;if(!a)return;
let c=s*4,u=r[s];for(let h=0;h<a;h++)e[c+h]=u>>>8*h}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:r,destroyed:i,outputLen:s,pos:a}=this;return e||=
new this.constructor({dkLen:s}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=i,e.finished=r,e.length=n,e.pos=a,e.
outputLen=s,e}clone(){return this._cloneInto()}};var T={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},L=ct.slice(),
_t=new Int32Array(L),vt=["dkLen","key","context"],W=B;function j(o,e,t,n,r,i,s,a,c){e|=0,r|=0,i|=0,s|=0,a|=0;let u=t[0]|
0,h=t[1]|0,d=t[2]|0,f=t[3]|0,l=t[4]|0,p=t[5]|0,m=t[6]|0,b=t[7]|0,k=1779033703,E=-1150833019,A=1013904242,O=-1521486534,y=r,
g=i,w=s,x=a,J=o[e]|0,Q=o[e+1]|0,Z=o[e+2]|0,ee=o[e+3]|0,te=o[e+4]|0,ne=o[e+5]|0,re=o[e+6]|0,oe=o[e+7]|0,ie=o[e+8]|0,se=o[e+
9]|0,ae=o[e+10]|0,ce=o[e+11]|0,he=o[e+12]|0,ue=o[e+13]|0,de=o[e+14]|0,le=o[e+15]|0;for(let Ve=0,_=0;Ve<4;Ve++)u=(u+J|0)+
l|0,h=(h+Z|0)+p|0,d=(d+te|0)+m|0,f=(f+re|0)+b|0,y^=u,y=y>>>16|y<<16,g^=h,g=g>>>16|g<<16,w^=d,w=w>>>16|w<<16,x^=f,x=x>>>16|
x<<16,k=k+y|0,E=E+g|0,A=A+w|0,O=O+x|0,l^=k,l=l>>>12|l<<20,p^=E,p=p>>>12|p<<20,m^=A,m=m>>>12|m<<20,b^=O,b=b>>>12|b<<20,u=
(u+Q|0)+l|0,h=(h+ee|0)+p|0,d=(d+ne|0)+m|0,f=(f+oe|0)+b|0,y^=u,y=y>>>8|y<<24,g^=h,g=g>>>8|g<<24,w^=d,w=w>>>8|w<<24,x^=f,x=
x>>>8|x<<24,k=k+y|0,E=E+g|0,A=A+w|0,O=O+x|0,l^=k,l=l>>>7|l<<25,p^=E,p=p>>>7|p<<25,m^=A,m=m>>>7|m<<25,b^=O,b=b>>>7|b<<25,
u=(u+ie|0)+p|0,h=(h+ae|0)+m|0,d=(d+he|0)+b|0,f=(f+de|0)+l|0,x^=u,x=x>>>16|x<<16,y^=h,y=y>>>16|y<<16,g^=d,g=g>>>16|g<<16,
w^=f,w=w>>>16|w<<16,A=A+x|0,O=O+y|0,k=k+g|0,E=E+w|0,p^=A,p=p>>>12|p<<20,m^=O,m=m>>>12|m<<20,b^=k,b=b>>>12|b<<20,l^=E,l=l>>>
12|l<<20,u=(u+se|0)+p|0,h=(h+ce|0)+m|0,d=(d+ue|0)+b|0,f=(f+le|0)+l|0,x^=u,x=x>>>8|x<<24,y^=h,y=y>>>8|y<<24,g^=d,g=g>>>8|
g<<24,w^=f,w=w>>>8|w<<24,A=A+x|0,O=O+y|0,k=k+g|0,E=E+w|0,p^=A,p=p>>>7|p<<25,m^=O,m=m>>>7|m<<25,b^=k,b=b>>>7|b<<25,l^=E,l=
l>>>7|l<<25,Ve<3&&(u=(u+Z|0)+l|0,h=(h+ee|0)+p|0,d=(d+oe|0)+m|0,f=(f+te|0)+b|0,y^=u,y=y>>>16|y<<16,g^=h,g=g>>>16|g<<16,w^=
d,w=w>>>16|w<<16,x^=f,x=x>>>16|x<<16,k=k+y|0,E=E+g|0,A=A+w|0,O=O+x|0,l^=k,l=l>>>12|l<<20,p^=E,p=p>>>12|p<<20,m^=A,m=m>>>
12|m<<20,b^=O,b=b>>>12|b<<20,u=(u+re|0)+l|0,h=(h+ae|0)+p|0,d=(d+J|0)+m|0,f=(f+ue|0)+b|0,y^=u,y=y>>>8|y<<24,g^=h,g=g>>>8|
g<<24,w^=d,w=w>>>8|w<<24,x^=f,x=x>>>8|x<<24,k=k+y|0,E=E+g|0,A=A+w|0,O=O+x|0,l^=k,l=l>>>7|l<<25,p^=E,p=p>>>7|p<<25,m^=A,m=
m>>>7|m<<25,b^=O,b=b>>>7|b<<25,u=(u+Q|0)+p|0,h=(h+he|0)+m|0,d=(d+se|0)+b|0,f=(f+le|0)+l|0,x^=u,x=x>>>16|x<<16,y^=h,y=y>>>
16|y<<16,g^=d,g=g>>>16|g<<16,w^=f,w=w>>>16|w<<16,A=A+x|0,O=O+y|0,k=k+g|0,E=E+w|0,p^=A,p=p>>>12|p<<20,m^=O,m=m>>>12|m<<20,
b^=k,b=b>>>12|b<<20,l^=E,l=l>>>12|l<<20,u=(u+ce|0)+p|0,h=(h+ne|0)+m|0,d=(d+de|0)+b|0,f=(f+ie|0)+l|0,x^=u,x=x>>>8|x<<24,y^=
h,y=y>>>8|y<<24,g^=d,g=g>>>8|g<<24,w^=f,w=w>>>8|w<<24,A=A+x|0,O=O+y|0,k=k+g|0,E=E+w|0,p^=A,p=p>>>7|p<<25,m^=O,m=m>>>7|m<<
25,b^=k,b=b>>>7|b<<25,l^=E,l=l>>>7|l<<25,_=J,J=ee,ee=he,he=ce,ce=_,_=Q,Q=te,te=ue,ue=le,le=_,_=Z,Z=ae,ae=se,se=ne,ne=_,_=
re,re=oe,oe=de,de=ie,ie=_);c&&(n[8]=k^t[0],n[9]=E^t[1],n[10]=A^t[2],n[11]=O^t[3],n[12]=y^t[4],n[13]=g^t[5],n[14]=w^t[6],
n[15]=x^t[7]),n[0]=u^k,n[1]=h^E,n[2]=d^A,n[3]=f^O,n[4]=l^y,n[5]=p^g,n[6]=m^w,n[7]=b^x}var Ut=new Int32Array(24),We=!1;function ht(o,e,t,n){
let r=0,i=8;for(;r+4<=t;r+=4,i++){let s=e+r;n[i]=o[s]|o[s+1]<<8|o[s+2]<<16|o[s+3]<<24}if(r<t){let s=0;for(let a=0;r<t;r++,
a+=8)s|=o[e+r]<<a;n[i++]=s}for(;i<24;i++)n[i]=0}function Lt(o,e,t){let n=T.CHUNK_START,r=_t,i=0;if(me&&e>64&&!(o.byteOffset&
3)){let c=new Int32Array(o.buffer,o.byteOffset,e>>>2);for(;e-i>64;i+=64,n=0,r=t)j(c,i>>>2,r,t,0,0,64,n,!1)}else for(;e-i>
64;i+=64,n=0,r=t)ht(o,i,64,t),j(t,8,r,t,0,0,64,n,!1);let s=e-i;ht(o,i,s,t),j(t,8,r,t,0,0,s,n|T.CHUNK_END|T.ROOT,!1);let a=new Uint8Array(
32);for(let c=0;c<8;c++){let u=t[c],h=c*4;a[h]=u,a[h+1]=u>>>8,a[h+2]=u>>>16,a[h+3]=u>>>24}return a}function Pt(o,e){let t=!We,
n=t?Ut:new Int32Array(24);t&&(We=!0);try{return Lt(o,e,n)}finally{for(let r=0;r<24;r++)n[r]=0;t&&(We=!1)}}var Ye=class o extends ye{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:Ge({},e,"opts",vt);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let r=n?.key,i=n?.context,s=i!==void 0;if(r!==void 0){if(s)throw new Error('cann\
ot use both "key" and "context"');R(r,32,"key");let a=De(r);this.IV=F(a),B(this.IV),this.flags=t|T.KEYED_HASH}else if(s){
R(i,void 0,"context");let a=i,c=new o({dkLen:32},T.DERIVE_KEY_CONTEXT).update(a).digest();this.IV=F(c),B(this.IV),this.flags=
t|T.DERIVE_KEY_MATERIAL}else this.IV=L,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
rt(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let r=this.flags;this.chunkPos||(r|=T.CHUNK_START),(this.
chunkPos===15||n)&&(r|=T.CHUNK_END),n||(this.pos=this.blockLen);let i=this.chunksDone;if(j(e,t,this.state,this.state,He(
i),je(i),this.pos,r,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:s,stack:a,buffer32:c}=this,u=this.state,h;for(let f=this.
chunksDone+1;n||!(f&1);f=Math.floor(f/2)){let l=a.pop();if(!l)break;c.set(l,0),c.set(u,8),u.set(s),j(c,0,u,u,0,0,64,this.
flags|T.PARENT,!1),h&&I(h),h=l}this.chunksDone++,this.chunkPos=0,a.push(u);let d=h||new Int32Array(8);d.set(s),this.state=
d}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:r,state:i,chunkPos:s,
posOut:a,chunkOut:c,stack:u,chunksDone:h}=this;return e.state.set(i),e.stack=u.map(d=>Int32Array.from(d)),n===L?(e.IV!==
L&&I(e.IV),e.IV=L):e.IV===L?e.IV=n.slice():e.IV.set(n),e.flags=r,e.chunkPos=s,e.chunksDone=h,e.posOut=a,e.chunkOut=c,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&I(e.bufferOut32),e}destroy(){this.destroyed=!0,I(this.
state,this.buffer32,this.bufferOut32),this.IV!==L&&I(this.IV),I(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:r,bufferOut32:i}=this,s=this.chunkOut++,a=He(s),c=je(s);W(r),j(r,0,e,i,a,c,t,n,!0),W(r),W(i),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|T.ROOT;this.stack.length?(e|=T.PARENT,
W(this.buffer32),this.compress(this.buffer32,0,!0),W(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:T.CHUNK_START)|T.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){C(this,!1),R(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let r=0,i=e.length;r<i;){this.posOut>=t&&this.b2CompressOut();let s=Math.min(t-this.posOut,i-r);if(this.
posOut===0&&s===t)e.set(n,r);else for(let a=0;a<s;a++)e[r+a]=n[this.posOut+a];this.posOut+=s,r+=s}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(fe(
e,"bytes")))}digestInto(e){if(pe(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return C(this),st(this)}},
ut=Fe(at(o=>new Ye(o)),1024,Pt,!0);function we(o){let e=new Uint8Array(o.reduce((n,r)=>n+r.length,0)),t=0;for(let n of o)e.set(n,t),t+=n.length;return e}function P(o,e){
return o===e||o.length===e.length&&o.every((t,n)=>t===e[n])}function xe(o){return new TextDecoder("utf-8",{ignoreBOM:!0}).
decode(o)}var v=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){return this.#e===this.source.length}take(e){
if(e>this.source.length-this.#e)throw new S("damaged","a message ends too soon");return this.source.subarray(this.#e,this.#e+=
e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<
128)return e}throw new S("damaged","a number is too long")}number(){return Number(this.big())}bytes(){return this.take(this.
number())}text(){return xe(this.bytes())}option(e){return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>
0;n--)t.push(e());return t}variant(...e){let t=e[this.number()];if(!t)throw new S("damaged","a message is of an unknown \
kind");return t()}},ge=class{#e=[];number(e){let t=BigInt(e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.
push(Number(t)),this}raw(e){for(let t of e)this.#e.push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){
return Uint8Array.from(this.#e)}};var qe=new TextEncoder().encode(`vnet-tree-1
`),Nt=4<<20,Ct=64,Bt=16,Vt=255,[jt,Ht,$t,Dt]=[0,1,2,3],dt=1e4;function Gt(o){return!/^\.{0,2}$|[/\\\0]/.test(o)&&new TextEncoder().
encode(o).length<=Vt}async function lt(o,e,t){if(!/^[0-9a-f]{64}$/.test(o))throw new S("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new S("damaged",`${o} is not the hash of an object`),r=0,i=0,s=async d=>{let f=await t(d);if(++r>
dt||(i+=f.length)>e)throw new S("tooLarge",`the object has more than ${e} bytes or ${dt} parts`);if(be(ut(f))!==d)throw new S(
"damaged",`blob ${d} does not match its hash`);return f},a=async d=>{let f=await s(d);if(!P(f.subarray(0,qe.length),qe))
throw n();let l=new v(f.subarray(qe.length));return[l.number(),l]},c=async(d,f,l=0)=>{let[p,m]=await a(d),b=()=>be(m.take(
32));if(p===f){let E=m.list(()=>({name:m.text(),size:m.number(),address:b()}));if(E.length>Ct||!E.every(({name:A})=>Gt(A)))
throw n();return E}if(p!==$t||l===Bt)throw n();let k=[];for(let E of Array.from({length:16},()=>m.option(b)))E&&(k=k.concat(
await c(E,f,l+1)));return k},u=async({size:d,address:f})=>{if(d<=Nt)return s(f);let[l,p]=await a(f),m=[];if(l!==Dt)throw n();
for(let b of p.list(()=>({address:be(p.take(32)),size:p.number()})))m.push(await s(b.address));return we(m)},h=new Map;for(let d of await c(
o,jt))for(let f of await c(d.address,Ht)){let l=`${d.name}/${f.name}`,p=await u(f);if(h.has(l)||p.length!==f.size)throw n();
h.set(l,p)}return h}var Ft=/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g,Wt=/^-?\d{16,39}$/;function ft(){return crypto.getRandomValues(new Uint32Array(
4)).join("_")+":"}function H(o){if(!/\d{16}/.test(o))return JSON.parse(o);let e=ft(),t=o.replace(Ft,n=>Wt.test(n)&&!Number.
isSafeInteger(Number(n))?`"${e}${n}"`:n);return JSON.parse(t,(n,r)=>typeof r=="string"&&r.startsWith(e)?BigInt(r.slice(e.
length)):r)}function Ee(o){let e,t=JSON.stringify(o,(n,r)=>typeof r=="bigint"?`${e??=ft()}${r}`:r);return e===void 0?t:t.
replace(new RegExp(`"${e}(-?\\d+)"`,"g"),"$1")}var Y=15e3,Yt=250,q=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(r,i)=>r==="replica"?BigInt(i):i)}async logout(e,t){await this.#e("v1\
/logout",t,e)}async listRooms(e){return H(new TextDecoder().decode(await this.#e("v1/rooms",Y,e)))}blob(e,t,n){return this.#e(
`v1/blobs/${e}?${new URLSearchParams({namespace:t,world:n}).toString()}`,4*Y)}async#e(e,t,n){let r=(await this.token()).
trim();if(!/^[!-~]*$/.test(r))throw new S("refused","a token is one line of ASCII");let i={"content-type":"application/j\
son",authorization:`Bearer ${r}`},s=n&&{method:"POST",body:Ee(n),keepalive:!0},a,c;try{a=await fetch(new URL(e,this.url),
{...s,headers:i,signal:AbortSignal.timeout(t)}),c=new Uint8Array(await a.arrayBuffer())}catch{throw new S("unavailable",
`the Rendezvous at ${this.url.href} does not answer, or its certificate is not trusted`)}if(a.ok)return c;let u=a.status>=
500?"unavailable":a.status===404?"notFound":"refused",h=new TextDecoder().decode(c)||`${this.url.href} answers ${a.status}`;
throw new S(u,h,Number(a.headers.get("retry-after"))*1e3||void 0)}};async function ke(o){for(let e=performance.now()+Y;;)
try{return await o(Y)}catch(t){if(!(t instanceof S)||t.code!=="unavailable"||performance.now()>e)throw t;let n=t.retryAfterMs?
Math.min(t.retryAfterMs*(1+Math.random()/2),Y):Yt;await new Promise(r=>setTimeout(r,n))}}var qt=64*1024,Kt=255,zt=["usual","uneven","clear"],Ke="\uDFFF";function N(o,e){return o.reduce((t,n,r)=>t||n-(e[r]??0),
0)}function pt(o){let e=new v(o),t=[],n=()=>({start:e.number(),length:e.number()});for(;!e.isAtEnd;)t.push(e.variant(n,()=>e.
bytes()));return t}function Ae(o,e){if(!o.every(r=>r instanceof Uint8Array||r.start+r.length<=e.length)||o.reduce((r,i)=>r+
i.length,0)>qt)return;let n=r=>r instanceof Uint8Array?r:e.subarray(r.start,r.start+r.length);return we(o.map(n))}function mt(o,e){
let{seen:t,subscription:n,events:r,operations:i}=e;o.number(e.configuration).number(e.sent).number(zt.indexOf(e.paths)),
o.number(t!==void 0),t&&o.number(t.cycle).raw(t.digest),o.number(n!==void 0),n!==void 0&&o.number(n),o.bytes(new TextEncoder().
encode(e.user)).number(e.session),o.number(e.since).number(e.earlier).number(r.length);for(let s of r)o.number(s.cycle).
number(s.end).number(s.settled).number(s.leaving);o.number(e.first).number(i.length);for(let s of i)o.bytes(s);return o}
function bt(o){let e=()=>o.number(),t=()=>({cycle:e(),digest:o.take(16)}),n=()=>[e(),e(),o.byte()],r=()=>({voters:e(),quorum:o.
byte()}),i=()=>[e(),o.variant(()=>o.text(),()=>{})],s=()=>({next:e(),settled:e(),failures:new Map(o.list(i))}),a=()=>Array.
from({length:8},()=>(o.byte()*256+o.byte()).toString(16)).join(":"),c=()=>{let d=o.big(),l=`${o.variant(()=>o.take(4).join(
"."),()=>`[${a()}]`)}:${e()}`;return o.text(),{replica:d,address:l,public:o.list(()=>o.text())}},u=()=>{let d=o.bytes();
return d[0]===Kt?Ke+xe(d.subarray(1)):xe(d)},h=()=>({entity:u(),neighborView:o.option(()=>({version:[e(),e()],patch:pt(o.
bytes())}))});return o.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:o.variant(()=>"partial",()=>"\
nonVoter",r),confirmed:t(),base:o.option(e),view:pt(o.bytes()),receipt:o.variant(s,()=>"forgotten"),held:e(),echo:o.option(
()=>({sent:e(),arrived:e()})),isGateway:o.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:o.
list(c)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:r()}),()=>({kind:"neighborDelta",serial:e(),base:e(),cycle:e(),changed:o.
list(h),gone:o.list(u)}),()=>({kind:"messages",oldest:e(),hasDropped:o.byte()===1,first:e(),bodies:o.list(()=>o.bytes())}),
()=>({kind:"messagesComing",end:e()}),()=>({kind:"unseated",cycle:e()}),()=>({kind:"slowdown",percent:e()}))}var Se=class{constructor(e,t){this.cycle=e;this.isRoom=t;this.toleratedLateness=t?Math.floor(e/4):e}cycle;isRoom;#e=[];isOutdated=!1;toleratedLateness;sample(e,t,n){
let r=n-t,i=n-e,s=2*this.cycle;this.isOutdated&&(this.#e=[]),this.isOutdated=!1,this.#e.some(c=>i-s>c.arrival||r<c.floor-
s)&&(this.#e=[]);let a=this.#e.find(c=>c.sent===t);a?a.arrival=Math.min(a.arrival,r):this.#e.push({sent:t,arrival:r,floor:i}),
this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(r=>r.arrival),t=e.slice(this.isRoom?-7:0).sort((r,i)=>r-
i),n=t[t.length-1>>1];return n===void 0?void 0:Math.max(Math.min(...e),n-this.toleratedLateness)}};var $=4096,Xt=128;function Xe(o){return H(new TextDecoder().decode(o))}function ze(o,e){return o!==void 0&&o.applied===e.
applied&&P(o.state,e.state)}var Oe=class{queue=[];#e;#t=[];#n=new Map;#r=new Set;#o=new Set;pop(){let[e]=this.#o;if(e===
void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#o.delete(e);let t=this.#n.get(e),n=e.
startsWith(Ke)&&e.slice(1);if(!t)return this.#r.delete(e),n?{kind:"roomLeft",room:n}:{kind:"left",user:e};this.#r.add(e);
let[r,i]=[t.version[1],t.view];return n?{kind:"neighborRoom",room:n,cycle:r,view:Xe(i)}:{kind:"neighbor",user:e,cycle:r,
state:i}}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#r.has(t)?this.#o.add(
t):this.#o.delete(t);for(let t of[...e.keys()].sort()){let n=e.get(t),r=this.#n.get(t);n&&(!r||N(r.version,n.version)<0)&&
(this.#n.set(t,n),this.#o.add(t))}}rollBack(e,t,n){this.#e=void 0,this.#t=[],this.queue.push({kind:"rolledBack",generation:e,
start:t,end:n})}confirm(e){let t=this.#s(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!ze(this.#e,e))&&this.#i({kind:"\
confirmed",...e}),this.#e=e}showTentative(e,t,n){let r=this.#t.at(-1),i=!r||e.cycle>r.cycle||e.cycle===r.cycle&&r.partial&&
!t,s=(i||n&&!t)&&this.#s(e);!i&&!s||((s||!ze(r??this.#e,e))&&this.#i({kind:"tentative",...e}),this.#t=this.#t.filter(({cycle:a})=>a<
e.cycle&&e.cycle-a<Xt),this.#t.push({...e,partial:t}))}#s(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>e.applied||
n.cycle===e.cycle&&!n.partial&&!ze(n,e));return t&&(this.#t=[],this.#i({kind:"replaced"})),t}#i(e){let t=this.queue.length>=
$?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var Me=class{#e=0;#t=0;#n=0;#r;take(e,{oldest:t,hasDropped:n,first:r,bodies:i},{queue:s}){if(this.#r=e,!(s.length>=$)&&(this.#e<
t&&(this.#e=t,n&&s.push({kind:"messagesLost"})),!(this.#e<r)))for(let a of i.slice(this.#e-r))s.push({kind:"message",message:H(
new TextDecoder().decode(a))}),this.#e++}expect(e,t){e>this.#t&&([this.#t,this.#n]=[e,t])}isWaiting(e){return this.#e<this.#t&&
e<this.#n}pollAck(){let e=this.#r;return this.#r=void 0,[e,this.#e]}};var Te=class{#e=100;#t=0;#n=0;#r=0;set(e,t){this.#r=e-this.read(e),this.#e=Math.min(Math.max(t,100),800),this.#t=e,this.#n=
e+1e7}percentAt(e){return e<this.#n?this.#e:100}read(e){let t=Math.max(Math.min(e,this.#n)-this.#t,0);return Math.max(e-
this.#r-t+Math.floor(t*100/this.#e),0)}when(e){let t=e+this.#r;if(t<=this.#t)return t;let n=Math.ceil((t-this.#t)*this.#e/
100);return Math.min(this.#t+n,e+this.#n-this.read(this.#n))}};var Re=class{voters=new Map;#e=0;#t=[];get isClear(){return this.#e>=64}restart(){this.#e=0,this.voters.clear()}send(e){
this.#t=this.#t.slice(-4);let t=this.#t[0]??0,n=this.voters.size>0&&[...this.voters.values()].every(r=>r>=t);this.#e=n?Math.
min(this.#e+1,64):0,this.#t.push(e)}handleUpdate(e,{weight:t,echo:n}){typeof t=="object"&&!this.voters.has(e)&&(this.#e=
0,this.voters.set(e,0));let r=this.voters.get(e);r===void 0||!n||(this.#t.some(i=>r<i&&i<n.sent)&&(this.#e=0),this.voters.
set(e,n.sent))}};var Jt=128,Qt=256,Ie=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:r})=>r<=e)?.
view;return n&&Ae(t,n)}countUpdate(e,t,n){let{point:r,epoch:i,receipt:s,weight:a}=t;return this.isOpen(r.cycle)&&!this.#r(
r)&&(this.#e.length===Jt&&this.#e.shift(),this.#e.push({point:r,view:n,receipt:s,shown:e,epoch:i,voters:0})),(typeof a==
"object"?this.countVotes(e,i,r,a):void 0)??this.#o(e,this.#r(t.confirmed))}countVotes(e,t,n,r){let i=this.#r(n);return!i||
N(i.epoch,t)>0?void 0:(i.voters=r.voters|(N(i.epoch,t)<0?0:i.voters),i.epoch=t,i.voters.toString(2).replaceAll("0","").length<
r.quorum?void 0:this.#o(e,i))}#r({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&P(n.digest,t))}#o(e,t){
if(!t)return;let{point:n,view:r}=t,i=this.#t.at(-1);this.confirmed=n,(!i||!P(i.view,r))&&this.#t.push({cycle:n.cycle,view:r}),
this.#t.length>Qt&&this.#t.shift(),this.#e=this.#e.filter(a=>a.point.cycle>n.cycle);let s=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+s*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var Zt=3,en=24,tn=64,_e=class{progress=new Map;#e;#t=[];#n=0;#r=!1;request(e){return e===this.#e?this.#t.at(-1)?.serial??
0:void 0}handleUpdate(e,t,n){let r=this.progress.get(e);if((r?.cycle??-1)>=t)return!1;let i=r?r.steps+1:0;this.progress.
set(e,{cycle:t,steps:i,isGateway:n});let s=e!==this.#e;if(s){let a=this.#e===void 0?void 0:this.progress.get(this.#e),c=i>
(this.#r?en:Zt);if(a&&!(n&&!a.isGateway)&&!(a.cycle<t&&c))return!1;n&&r?.isGateway&&(this.#r=!0),this.#e=e,this.#t=[]}for(let a of this.
progress.values())a.steps=0;return s}take(e,t){if((this.request(e)??1/0)>=t.serial||t.cycle<this.#n)return;let n=t.base===
0?[]:this.#t.find(({serial:i})=>i===t.base)?.neighborSet;if(!n)return;let r=new Map(n);for(let i of t.gone)r.delete(i);for(let{
entity:i,neighborView:s}of t.changed){let a=s&&Ae(s.patch,r.get(i)?.view??new Uint8Array);if(s&&!a)return;r.set(i,s&&a&&
{version:s.version,view:a})}this.#n=t.cycle;for(let i of this.progress.values())i.steps=0;return this.#t=this.#t.filter(
({serial:i})=>i>=t.base).slice(-tn),this.#t.push({serial:t.serial,neighborSet:r}),r}};var nn=3,rn=8,on=2,K=class{constructor(e,t,n,r,i){this.sendBy=e;this.roster=t;this.cycle=n;this.earlier=r;this.sendClock=
new Se(n,i),this.tally=new Ie(n),this.lastBroadcast=e,this.#t=Math.max(Math.floor(2e6/n),4)}sendBy;roster;cycle;earlier;sendClock;tally;subscriber=new _e;mailbox=new Me;streak=new Re;clock=new Te;slowdownPercent=100;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];lastBroadcast;unconfirmed=0;unacknowledged=0;#e=0;#t;#n=.25+.75*Math.random();get keepalive(){let e=Math.min(Math.
max(20*this.cycle,1e6),3e8/this.slowdownPercent);return this.slowdownPercent===100?e:Math.floor(e*this.#n)}get isIdle(){
return this.#e>=this.#t+on}cycleAt(e){return Math.floor(Math.max(e,0)/this.cycle)}addEvent(e,t,n,r){if(n&&(this.#e=0),e<
this.nextCycle&&this.nextCycle-e<=rn)return;let i=Math.min(Math.ceil(this.slowdownPercent/100),this.#t-this.#e);n||(this.#e+=
Math.max(i,1)),this.nextCycle=e+1;let s=this.recent.filter(h=>h.cycle<e),a=e-nn+1,c=s.at(-1);if(c&&!c.leaving)for(let h=Math.
max(c.cycle+1,a);h<e;h++)s.push({...c,cycle:h});let u=r||this.#e>this.#t;s.push({cycle:e,end:t.release(),settled:t.settled,
leaving:u}),this.recent=s.filter(h=>h.cycle>=a)}};var ve=class{settled=0;operations=[];released=0;get hasUnreleased(){return this.released>=Math.min(this.operations.length,
128)?!1:this.operations.slice(0,this.released+1).reduce((e,{length:t})=>e+t,0)<=8192}release(){let e=this.operations.slice(
0,this.released).reduce((n,r)=>n+r.length,0),t=0;for(let n of this.operations.slice(this.released,128)){let r=t+n.length;
if(e+r>8192||t>0&&r>900)break;t=r,this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{
first:this.settled+t,operations:this.operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(
e)).map((n,r)=>this.settled+r);return this.released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-
this.settled,0),this.released)}};var yt=1024,gt=1e5,Je=8,Ue=class{constructor(e,t,n,r,i,s=!1){this.user=t;this.session=n;this.isRoom=s;this.incarnation=new K(
e,r,i,0,s)}user;session;isRoom;notices=new Oe;incarnation;#e="playing";#t=!1;#n=new ve;get isAccepting(){return this.#e===
"playing"&&Math.max(this.#n.operations.length,this.notices.queue.length)<$}get timeout(){let{sendClock:e,nextCycle:t,cycle:n,
sendBy:r,isIdle:i,clock:s}=this.incarnation;if(this.#e==="ended")return;if(i)return s.when(this.#o?0:r);let a=Math.max(t-
Number(this.#r),0)*n;return s.when(Math.min(Math.max(a-(e.offset??-1/0),0),r))}get expectsConfirmation(){return!this.incarnation.
isIdle||this.incarnation.unconfirmed>1}get#r(){return!this.isRoom&&this.#n.hasUnreleased}get#o(){return this.#n.operations.
length>0||this.#e==="leaving"}submit(e){if(this.#e!=="playing")throw new S("ended","the session has ended");if(e.length>
yt)throw new S("tooLarge",`an operation has at most ${yt} bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new S(
"full",`${$} operations or notices are waiting: read notices, then try again`);return this.incarnation.earlier+this.#n.settled+
this.#n.operations.push(e)-1}leave(){this.#e==="playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e=
"ended";let{settled:t,released:n,operations:r}=this.#n;r.splice(0).forEach((i,s)=>{this.#h(t+s,{kind:s<n?"unknown":"notA\
pplied"})}),this.notices.queue.push({kind:"ended",ending:e})}handleRoster(e){let t=this.incarnation;if(!(e.generation!==
t.roster.generation||e.configuration<=t.roster.configuration)){for(let{replica:n}of t.roster.members)e.members.some(r=>r.
replica===n)||(t.held.delete(n),t.subscriber.progress.delete(n));t.streak.restart(),t.roster=e}}followGeneration(e,t,n,r){
let{since:i,earlier:s}=this.incarnation,a=this.incarnation.roster.generation,c=this.#n;if(t.generation<=a||this.#e==="en\
ded")return;let u=r.generation===a?r.session:null,h=r.generation>a||r.generation===a&&(i??1/0)<=r.forgotten;if(!u&&h&&c.
settled+c.released>0)return this.end("forgotten");let{next:d,refused:f,unknown:l}=u??{next:0,refused:[],unknown:[]},p=new Map(
l.map(b=>[b,void 0]));for(let b of f)p.set(b,"the world refused it, and the reason was lost with the group");this.#u(d,p);
let m=s+c.settled;this.notices.rollBack(t.generation,Math.min(s+d,m),m),c.settled=0,c.released=0,this.incarnation=new K(
e,t,n,m,this.isRoom)}handleAnswer(e,t,n){let{clock:r,sendClock:i,roster:s,slowdownPercent:a}=this.incarnation;this.#e===
"ended"||!s.members.some(c=>c.replica===t)||(n.kind==="slowdown"?r.set(e,n.percent):this.#s(r.read(e),t,n),this.incarnation.
slowdownPercent=r.percentAt(e),i.isOutdated||=this.incarnation.slowdownPercent!==a)}#s(e,t,n){let{roster:r,tally:i,subscriber:s,
mailbox:a,keepalive:c}=this.incarnation;if(n.kind==="roster")this.handleRoster(n.roster);else if(n.kind==="votes")this.#c(
i.countVotes(e,n.epoch,n.point,n.votes));else if(n.kind==="messages")a.take(t,n,this.notices);else if(n.kind==="messages\
Coming")a.expect(n.end,e+c);else if(n.kind==="unseated"){if(n.cycle<(this.incarnation.since??1/0)||i.isOpen(n.cycle))return;
this.#t||=this.#e==="playing",this.leave()}else if(n.kind==="neighborDelta"){let u=s.take(t,n);if(!u)return;this.notices.
show(u),++this.incarnation.unacknowledged>=Je&&this.incarnation.isIdle&&(this.incarnation.sendBy=e)}else n.generation===
r.generation&&this.#a(e,t,n)}pollMessageAck(){let[e,t]=this.incarnation.mailbox.pollAck(),n=this.incarnation.roster.members.
find(({replica:r})=>r===e);return n&&[n,t]}handleTimeout(e){if(e<(this.timeout??1/0))return[];let t=this.incarnation,n=t.
clock.read(e),r=this.incarnation.sendClock.offset,i=this.#e==="leaving"&&this.#n.operations.length===0&&!t.mailbox.isWaiting(
n);if(r===void 0)t.sendBy=n+gt;else if(t.isIdle&&!this.#o)t.recent=[],t.sendBy=n+Math.max(3*gt,2*t.cycle);else{let a=t.cycleAt(
Math.max(n+r,0)+t.cycle-t.sendClock.toleratedLateness),c=a+1===t.nextCycle&&this.#r;t.addEvent(c?t.nextCycle:a,this.#n,this.#o,
i),t.sendBy=n+2*t.cycle}let s=this.#i(n);return i&&this.end(this.#t?"removed":"left"),s}#i(e){let{incarnation:t}=this,{streak:n,
tally:r,subscriber:i,roster:s,lastBroadcast:a}=t;n.send(e),t.unconfirmed++,t.unacknowledged=0;let c=r.wantsDetours?"unev\
en":n.isClear?"clear":"usual",u=c!=="clear"||t.isIdle||e<a||e>=a+t.keepalive;u&&(t.lastBroadcast=e);let h=({replica:d})=>u||
n.voters.has(d)||i.request(d)!==void 0;return s.members.filter(h).map(d=>[d,{configuration:s.configuration,sent:e,paths:c,
seen:r.confirmed,subscription:i.request(d.replica),user:this.user,session:this.session,since:t.since??0,earlier:t.earlier,
events:t.recent,...this.#n.releasedFrom(t.held.get(d.replica)??0)}])}#a(e,t,n){let r=this.incarnation,{echo:i,receipt:s,
point:a,epoch:c}=n;r.held.set(t,n.held),i&&r.sendClock.sample(e,i.sent,i.arrived),i&&r.since===void 0&&(r.since=r.cycleAt(
i.arrived)+1,r.nextCycle=r.cycleAt(i.arrived+Math.max(e-i.sent,0))+1,r.sendBy=e+2*r.cycle);let u=N(c,r.epoch);u>0&&r.streak.
restart(),u>=0&&r.streak.handleUpdate(t,n),r.subscriber.handleUpdate(t,n.confirmed.cycle,n.isGateway)&&r.isIdle&&(r.sendBy=
e,r.unacknowledged=Je);let h=r.tally.viewOf(n);if(h){if(this.#c(r.tally.countUpdate(e,n,h)),this.#e!=="ended"&&u>=0&&r.tally.
isOpen(a.cycle)&&s!=="forgotten"){let d={cycle:a.cycle,state:h,applied:r.earlier+s.next};this.notices.showTentative(d,n.
weight==="partial",u>0)}u>0&&(r.epoch=c)}}#c(e){if(!e)return;let{point:t,view:n,receipt:r}=e;if(r==="forgotten")return this.
end("forgotten");let i=this.incarnation;i.unconfirmed>0&&i.isIdle&&i.unacknowledged<Je&&(i.sendBy=i.lastBroadcast+i.keepalive),
i.unconfirmed=0,this.notices.confirm({cycle:t.cycle,state:n,applied:this.incarnation.earlier+r.next}),this.#u(r.settled,
r.failures)}#u(e,t){for(let n of this.#n.settle(e)){let r=t.get(n);r!==void 0?this.#h(n,{kind:"refused",reason:r}):this.#h(
n,{kind:t.has(n)?"unknown":"applied"})}}#h(e,t){this.notices.queue.push({kind:"settled",operation:this.incarnation.earlier+
e,outcome:t})}};var sn=1e3,Qe=2e3;function z(){return Math.floor(performance.now()*1e3)}var Le=class{room;key;perceptionRange;#e;#t;#n;#r;#o=new Set;#s=!1;#i;constructor(e,t,n,r,i){
this.room=r.room??"",this.key=r.key,this.perceptionRange=r.perceptionRange,this.#e=new Ue(z(),n.user,BigInt(n.session),r.
roster,r.cycleMicros,this.room!==""),this.#t=t,this.#n=this.#c(e,n,i),this.drive()}get cycleMs(){return this.#e.incarnation.
cycle/1e3}get slowdown(){return this.#e.incarnation.slowdownPercent/100}get isAccepting(){return this.#e.isAccepting}submit(e){
let t=this.#e.submit(new TextEncoder().encode(Ee(e)));return queueMicrotask(()=>this.drive()),t}async next(){for(;;){let e=this.#e.
notices.pop();if(e&&"state"in e)return{...e,state:Xe(e.state)};if(e||this.#a())return e;await new Promise(t=>this.#o.add(
t))}}async*[Symbol.asyncIterator](){for(let e=await this.next();e;e=await this.next())yield e}logout(){return this.#s=!0,
this.#e.leave(),this.drive(),this.#n}abandon(){this.#e.end("abandoned"),this.drive()}get members(){return this.#a()?[]:this.#e.
incarnation.roster.members}handleAnswer(e,t){this.#e.handleAnswer(z(),e,t)}#a(){return this.#e.timeout===void 0}drive(){
for(let[n,r]of this.#e.handleTimeout(z()))this.#t.submit(this,n,r);let e=this.#e.pollMessageAck();e&&this.#t.acknowledge(
this,e[0],this.#e.session,e[1]);let t=this.#e.timeout;this.#t.follow(this,this.cycleMs*this.slowdown),clearTimeout(this.#r),
t===void 0?this.#i?.():this.#r=setTimeout(()=>this.drive(),Math.ceil((t-z())/1e3));for(let n of this.#o)n();this.#o.clear()}async#c(e,t,n){
let r=this.#e,i=r.incarnation.tally.confirmed,s=0;for(;!this.#a();){let a=Math.max(sn,2*this.cycleMs*this.slowdown);if(await new Promise(
c=>{let u=setTimeout(c,a);this.#i=()=>c(clearTimeout(u))}),s=r.incarnation.tally.confirmed===i&&r.expectsConfirmation?s+
a:0,i=r.incarnation.tally.confirmed,s>=n&&r.end("abandoned"),s>0&&!this.#a()){let c=performance.now();try{let u=t.room&&
{...t.room,generation:r.incarnation.roster.generation},{roster:h,cycleMicros:d,origin:f,key:l}=await e.login({...t,room:u},
Qe);h.generation>r.incarnation.roster.generation&&(this.key=l),r.followGeneration(z(),h,d,f),r.handleRoster(h)}catch(u){
u instanceof S&&u.code==="notFound"&&r.end(t.room?"removed":"abandoned")}s+=Math.min(performance.now()-c,Qe)}this.drive()}
t.room&&!this.#s||await e.logout(t,Qe).catch(()=>{})}};var Pe=class{#e=[];#t=1e6;#n=0;admits(e,t){this.#n=e;let[n,r]=[this.#e[0]??e,this.#e.at(-1)??e],i=e-n>this.#t+t+2e5;return i&&
e-r<3e5?!1:(i&&this.#e.length>1&&this.#e.pop(),this.#e.push(e),!0)}handleEcho(e){this.#t=Math.min(this.#t,Math.max(this.#n-
e,0)),this.#e=this.#e.filter(t=>t>e)}};var an=0,cn=1,hn=4,un=500,dn=1500,ln=32*1024,fn=5,pn=1024,Ne=class{constructor(e){this.scheme=e}scheme;#e=new Map;#t=new Set;#n=new Set;get isUnused(){
return this.#t.size===0}claim(e,t){return!(this.#t.size+1<=t/fn&&this.#n.size<pn)||this.#n.has(e)?!1:(this.#n.add(e),!0)}follow(e,t){
e.members.length>0?this.#t.add(e):this.#t.delete(e);let n=[...this.#t].flatMap(s=>s.members),r=performance.now(),i=new Map;
for(let[s,{socket:a,dialled:c,asked:u,hasWorked:h,attempt:d}]of this.#e)((a.readyState>a.OPEN||r-(u??r)>dn+3*t)&&r-c>un||
!n.some(l=>l.address===s))&&(a.onmessage=a.onopen=null,a.close(),this.#e.delete(s),i.set(s,h?d:d+1));for(let s of n){let{
address:a}=s;this.#e.has(a)||this.#e.set(a,this.#o(s,i.get(a)??0,r))}}submit(e,t,n){let r=this.#e.get(t.address);if(!r||
r.socket.readyState!==r.socket.OPEN)return;r.asked??=performance.now();let i=r.uplinks.get(e)??new Pe;r.uplinks.set(e,i),
i.admits(n.sent,e.cycleMs*1e3)&&this.#r(e,t,an,s=>mt(s,n))}acknowledge(e,t,n,r){this.#r(e,t,hn,i=>i.number(n).number(r))}#r({
key:e},t,n,r){let i=this.#e.get(t.address)?.socket;i&&i.readyState===i.OPEN&&i.bufferedAmount<ln&&i.send(r(new ge().number(
n).number(t.replica).raw(Uint8Array.from(e))).finish())}#o(e,t,n){let r=e.public[t%e.public.length]??e.address,s={socket:new WebSocket(
`${this.scheme}://${r}/v1/play?wire=2`),dialled:n,asked:n,hasWorked:!1,attempt:t,uplinks:new WeakMap};return s.socket.binaryType=
"arraybuffer",s.socket.onopen=()=>{s.asked=void 0,s.hasWorked=!0},s.socket.onmessage=({data:a})=>{s.asked=void 0;let c=new Set;
try{let u=new v(new Uint8Array(a));for(;!u.isAtEnd&&u.number()===cn;){let[h,d]=[u.big(),bt(u)],f=[...this.#t].find(({members:l})=>l.
some(({replica:p})=>p===h));f&&(d.kind==="update"&&d.echo&&s.uplinks.get(f)?.handleEcho(d.echo.sent),f.handleAnswer(h,d),
c.add(f))}}catch{s.socket.close()}for(let u of c)u.drive()},s}};var X=class{#e;#t=new Map;#n;constructor(e,t={}){let{token:n,namespace:r,world:i,patienceMs:s=6e4}=t,a=URL.canParse(e)?new URL(
e):void 0;if(a?.protocol!=="http:"&&a?.protocol!=="https:")throw new S("refused",`${String(e)} is not a URL such as http\
://127.0.0.1:7300`);let c=n??a.hash.slice(1);if(a.hash="",/(\/|\.html?)$/.test(a.pathname)||(a.pathname+="/"),a.protocol===
"http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(a.hostname))throw new S("refused",`${a.href} would show the token t\
o the network: use https`);this.#e=new q(a,typeof c=="string"?()=>c:c),this.#n={namespace:r??a.searchParams.get("namespa\
ce")??"default",world:i??a.searchParams.get("world")??"",patienceMs:s}}async login(e){return await this.#r(e,void 0)}join(e,t,n={}){
return this.#r(e,{...n,room:t})}listRooms(e="",t={}){let{namespace:n,world:r}=this.#n;return ke(()=>this.#e.listRooms({namespace:n,
world:r,kind:e,filter:t}))}async#r(e,t){if(typeof WebSocket>"u")throw new S("refused","there is no WebSocket here: use N\
ode.js 22, or 20 with --experimental-websocket");let{namespace:n,world:r,patienceMs:i}=this.#n,s={namespace:n,world:r,user:e,
room:t,session:crypto.getRandomValues(new BigUint64Array(1)).join()},a=await ke(h=>this.#e.login(s,h));if(t&&!a.room)throw new S(
"refused","the Rendezvous is of a version that has no rooms");let c=a.token?new q(this.#e.url,()=>a.token):this.#e,u={...s,
user:a.user??e,world:a.world,room:t&&{...t,room:a.room??""}};return new Le(c,this.#o(e,a),u,a,i)}#o(e,{room:t,cycleMicros:n}){
let r=s=>s.claim(t??"",n/1e3);for(let[s,a]of this.#t)if(s.isUnused)this.#t.delete(s);else if(a===e&&r(s))return s;let i=new Ne(
this.#e.url.protocol==="https:"?"wss":"ws");return r(i),this.#t.set(i,e),i}fetchObject(e,t=64<<20){let{namespace:n,world:r}=this.#n;
return lt(e,t,i=>ke(()=>this.#e.blob(i,n,r)))}};var mn=80,bn=4<<20,yn={ArrowLeft:{x:-1,y:0},ArrowRight:{x:1,y:0},ArrowUp:{x:0,y:-1},ArrowDown:{x:0,y:1}},Et=new URLSearchParams(
location.search),kt=new X(location.href);function M(o,e=document){let t=e.querySelector(o);if(!t)throw new Error(`the pa\
ge has no ${o}`);return t}function Ce(o,e){for(let[t,n]of Object.entries(e))o.setAttribute(t,String(n))}function U(o,e,...t){
let n=document.createElementNS("http://www.w3.org/2000/svg",o);return Ce(n,e),n.append(...t),n}function Ze(o,e,t,n){let r=new Map(
[...o.children].map(i=>[i.dataset.key,i]));for(let[i,s]of e){let a=r.get(i)??o.appendChild(t(s,i));a.dataset.key=i,r.delete(
i),n(a,s,i)}for(let i of r.values())i.remove()}var wt;function Be(o,e=!1){M("#trouble").textContent=o instanceof Error?o.
message:String(o),clearTimeout(wt),e||(wt=setTimeout(()=>M("#trouble").textContent="",4e3))}async function gn(o,e){let t=await kt.
fetchObject(e,bn),[,n]=[...t].find(([s])=>/\.(png|jpe?g|gif|webp)$/i.test(s))??[];if(!n)return;let r=URL.createObjectURL(
new Blob([n.slice()],{type:"image/png"})),i=U("image",{href:r,x:-8,y:-8,width:16,height:16});i.onload=i.onerror=()=>URL.
revokeObjectURL(r),M("rect",o).replaceWith(i)}var et=class{constructor(e,t){this.user=e;this.session=t;let n=M("#map");n.
onclick=({clientX:r,clientY:i})=>{let s=new DOMPoint(r,i).matrixTransform(n.getScreenCTM()?.inverse()),a=this.avatars.get(
e)??s;this.#t={x:Math.round(s.x-a.x),y:Math.round(s.y-a.y)}},onkeydown=({key:r,target:i})=>{i instanceof HTMLInputElement||
this.#e.add(r)},onkeyup=({key:r})=>{this.#e.delete(r)},onblur=()=>this.#e.clear(),onpagehide=()=>t.abandon(),this.#o("#s\
ay",r=>({op:"say",text:r("text")})),this.#o("#place",r=>({op:"place",object:r("object"),content:r("content").trim()})),setInterval(
()=>this.#s(),t.cycleMs)}user;session;avatars=new Map;#e=new Set;#t={x:0,y:0};draw(){let e=this.avatars.get(this.user),t=this.
session.perceptionRange;if(!e)return;let n=Math.min(Math.max(t*1.25,60),400);Ce(M("#map"),{viewBox:`${e.x-n} ${e.y-n} ${2*
n} ${2*n}`}),Ce(M("#ground"),{x:e.x-4*n,y:e.y-4*n,width:8*n,height:8*n}),Ce(M("#range"),{cx:e.x,cy:e.y,r:t}),M("#self").
textContent=`At ${e.x}, ${e.y}. Waves: ${e.waves}`,this.#n(),this.#r()}#n(){let e=(r,i)=>{let s=[U("circle",{r:4}),U("te\
xt",{y:11,class:"name"}),U("text",{y:-7,class:"said"})];return U("g",{class:i===this.user?"own":""},...s)};Ze(M("#people"),
this.avatars,e,(r,{x:i,y:s,said:a},c)=>{r.style.transform=`translate(${i}px, ${s}px)`,M(".name",r).textContent=c,M(".sai\
d",r).textContent=a});let t=(r,i)=>{let s=document.createElement("li"),a=document.createElement("button");return a.textContent=
"Wave",a.onclick=()=>this.#i({op:"wave",to:i}),s.append(document.createElement("span"),a),s},n=new Map([...this.avatars].
filter(([r])=>r!==this.user));Ze(M("#neighbors"),n,t,(r,{waves:i},s)=>{M("span",r).textContent=`${s} (waves: ${i})`})}#r(){
let e=[...this.avatars].flatMap(([r,{objects:i}])=>Object.entries(i??{}).map(([s,a])=>({owner:r,object:s,...a}))),t=({owner:r,
object:i,content:s})=>{let a=U("g",{},U("rect",{x:-4,y:-4,width:8,height:8}),U("text",{y:15}));return a.onclick=c=>{c.stopPropagation(),
this.#i({op:"use",owner:r,object:i})},gn(a,s).catch(()=>{}),a},n=new Map(e.map(r=>[JSON.stringify([r.owner,r.object,r.content]),
r]));Ze(M("#things"),n,t,(r,{x:i,y:s,object:a,uses:c})=>{r.style.transform=`translate(${i}px, ${s}px)`,M("text",r).textContent=
`${a} (uses: ${c})`})}#o(e,t){let n=M(e);n.onsubmit=r=>{r.preventDefault(),this.#i(t(i=>M(`[name=${i}]`,n).value)),n.reset(),
M("input",n).blur()}}#s(){let e=Math.ceil(mn*this.session.cycleMs/1e3),t=[...this.#e].flatMap(s=>yn[s]??[]);t.length>0&&
(this.#t=t.reduce((s,{x:a,y:c})=>({x:s.x+a*e,y:s.y+c*e}),{x:0,y:0}));let n=Math.min(1,e/Math.hypot(this.#t.x,this.#t.y)),
r=Math.round(this.#t.x*n),i=Math.round(this.#t.y*n);this.#t={x:this.#t.x-r,y:this.#t.y-i},(r!==0||i!==0)&&this.session.isAccepting&&
this.#i({op:"move",dx:r,dy:i})}#i(e){try{this.session.submit(e)}catch(t){Be(t)}}};async function wn(o){let e=new et(o,await kt.
login(o));M("#name").textContent=o,M("#door").hidden=!0,M("main").hidden=!1;let t=-1,n=!1;for await(let r of e.session)(r.
kind==="tentative"||r.kind==="confirmed")&&r.cycle>=t&&(e.avatars.set(o,r.state),t=r.cycle),(r.kind==="replaced"||r.kind===
"rolledBack")&&(t=-1),r.kind==="neighbor"&&e.avatars.set(r.user,r.state),r.kind==="left"&&e.avatars.delete(r.user),r.kind===
"settled"&&r.outcome.kind==="refused"&&Be(r.outcome.reason),r.kind==="ended"&&Be("The session has ended. Load the page a\
gain to go on.",!0),n||requestAnimationFrame(()=>{n=!1,e.draw()}),n=!0}var xt=Et.get("user");for(let[o,e]of Et)o!=="user"&&
M("#door").append(Object.assign(document.createElement("input"),{type:"hidden",name:o,value:e}));xt&&wn(xt).catch(o=>Be(
o,!0));
